//! Rosters as programs make them, and as people edit them.

use sbr_node::{Key, Member, Params, Protocol, PublicKey, Roster, Sampling};
use std::sync::Mutex;

/// The same key for an id throughout the tests.
fn key(id: usize) -> PublicKey {
    static KEYS: Mutex<Vec<PublicKey>> = Mutex::new(Vec::new());
    let mut keys = KEYS.lock().unwrap();
    while keys.len() <= id {
        keys.push(Key::generate().unwrap().public());
    }
    keys[id]
}

fn roster() -> Roster {
    let addresses = ["127.0.0.1:7400", "[::1]:7401", "node.example:7402"].into_iter().enumerate();
    let members = addresses.map(|(id, address)| Member::new(address, key(id)).unwrap()).collect();
    let params = "G=3,E=9/8,R=8/1,D=6/6".parse().unwrap();
    Roster::new(Protocol::Contagion, params, members).unwrap().tuned_for(0.1, 1e-9).unwrap()
}

#[test]
fn a_roster_reads_back_however_it_was_saved() {
    let (roster, dir) = (roster(), tempfile::tempdir().unwrap());
    let text = roster.to_string();
    let mut parts = Vec::from_iter(text.split("[[member]]"));
    parts[1..].reverse();
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let saved: [Vec<u8>; 11] = [
        [b"# Z\xfcrich\n", text.as_bytes()].concat(),
        format!("```toml\n{text}```\n").into(),
        text.replace("= 0.1", "= '0,1'").replace(",E=", "; E=").into(),
        text.replace("= 0.1", "= '10 %'").into(),
        text.clone().into(),
        parts.join("[[member]]").into(),
        text.to_uppercase().into(),
        text.replace('"', " \" ").replace('\n', " \r\n").into(),
        text.replace(" = ", "\u{a0}=\t").into(),
        text.replace("id = 1", "id = '1'").into(),
        utf16,
    ];
    for (case, bytes) in saved.into_iter().enumerate() {
        let path = dir.path().join("roster.toml");
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(Roster::load(&path).unwrap(), roster, "case {case}");
    }
    assert_eq!((roster.byzantine(), roster.epsilon()), (Some(0.1), Some(1e-9)));
    assert_eq!(roster.id_of(&key(2)).map(|id| id.get()), Some(2));
}

#[test]
fn only_fresh_samples_take_the_second_format() {
    let reused = roster();
    assert_eq!(reused.sampling(), Sampling::Reused);
    assert!(reused.to_string().contains("\nformat = 1\n"));
    assert!(!reused.to_string().contains("\nsamples"));

    let fresh = reused.clone().with_sampling(Sampling::Fresh);
    let text = fresh.to_string();
    assert!(text.contains("\nformat = 2\n") && text.contains("\nsamples = \"fresh\"\n"), "{text}");
    assert_eq!(text.to_uppercase().parse::<Roster>().unwrap(), fresh);
    assert_eq!(text.replace("\"fresh\"", "\"reused\"").parse::<Roster>().unwrap(), reused);
    let unstated = text.replace("samples = \"fresh\"", "").parse::<Roster>();
    assert_eq!(unstated.unwrap_err().to_string(), "samples is missing");

    for protocol in [Protocol::Bracha, Protocol::Murmur] {
        let roster = Roster::new(protocol, reused.params(), reused.members().to_vec()).unwrap();
        assert!(roster.with_sampling(Sampling::Fresh).to_string().contains("\nformat = 1\n"));
    }
}

#[test]
fn a_mistake_is_refused_by_its_line_and_cause() {
    let text = roster().to_string();
    let [first, second] = [0, 1].map(|id| key(id).to_string());
    for (old, new, cause) in [
        ("format = 1", "format = 3\nnew = 1", "reads formats 1 and 2, not 3"),
        ("format = 1", "samples = 'fresh'\nformat = 1", "samples needs format = 2"),
        ("format = 1", "samples = 'new'\nformat = 2", "not one of fresh, reused"),
        ("group = \"", "group = \"0", "64 hexadecimal digits"),
        ("nodes = 3", "nodes = 4", "member 3 is missing"),
        ("nodes = 3", "nodes = 10001", "from 1 to 10000"),
        ("nodes = 3", "nodes = [3]", "text or a decimal number"),
        ("\"contagion\"", "\"gossip\"", "not one of"),
        ("\"contagion\"", "\"contagion", "string"),
        (",D=6/6", "", "needs G, E, R and D"),
        ("epsilon = 1e-9", "epsilon = nan", "from 0 to 1"),
        ("epsilon = 1e-9", "NODES = 3", "given twice"),
        ("epsilon = 1e-9", "\"\\u001b\" = 3", "unknown key \"\\u{1b}\""),
        ("id = 2", "id = 1", "two members have the id 1"),
        ("id = 2", "id = 3", "from 0 to 2"),
        ("id = 2", "port = 1\nid = 2", "unknown key \"port\""),
        ("[[member]]\nid = 2", "[[member]]", "id is missing"),
        ("node.example:7402", "[0:0::1]:7401", "members 1 and 2 have the same address"),
        ("node.example:7402", "node.example:0", "from 1 to 65535"),
        (&second, &first, "members 0 and 1 have the same key"),
        (&second[64..], &first[64..], "members 0 and 1 have the same key"),
        (&second, "abc", "128 hexadecimal digits"),
    ] {
        let line = text[..text.find(old).unwrap()].matches('\n').count() + 1;
        let error = text.replacen(old, new, 1).parse::<Roster>().unwrap_err().to_string();
        assert!(error.starts_with(&format!("line {line}: ")), "{new}: {error}, not line {line}");
        assert!(error.contains(cause), "{new}: {error}");
    }
}

#[test]
fn a_key_that_no_secret_key_has_is_refused() {
    let (text, good) = (roster().to_string(), key(1).to_string());
    let line = text[..text.find(&good).unwrap()].matches('\n').count() + 1;
    let small = |number: u8| format!("{number:02x}{}", "0".repeat(62));
    let signing = |half: String| format!("{half}{}", &good[64..]);
    let link = |half: String| format!("{}{half}", &good[..64]);
    for (bad, cause) in [
        ("0".repeat(128), "first 64 digits are all zero"),
        (link(small(0)), "last 64 digits are all zero"),
        // Of small order, and not on the curve.
        (signing(small(1)), "not a valid Ed25519 key"),
        (signing(small(2)), "not a valid Ed25519 key"),
        (link(small(1)), "not a valid X25519 key"),
        (link(small(2)), "not a valid X25519 key"),
        // The base point, with the bit set that X25519 ignores.
        (link(format!("09{}80", "0".repeat(60))), "not a valid X25519 key"),
    ] {
        let error = text.replace(&good, &bad).parse::<Roster>().unwrap_err().to_string();
        assert!(error.starts_with(&format!("line {line}: ")) && error.contains(cause), "{error}");
        let members = vec![Member::new("host:1", bad.parse().unwrap()).unwrap()];
        let error =
            Roster::new(Protocol::Bracha, Params::default(), members).unwrap_err().to_string();
        assert!(error.contains("member 0") && error.contains(cause), "{error}");
    }
    assert!(text.replace(&good, &link(small(9))).parse::<Roster>().is_ok());
}

#[test]
fn a_file_that_is_cut_short_is_never_another_group() {
    let text = roster().to_string();
    for end in 0..text.trim_end().len() {
        assert!(text[..end].parse::<Roster>().is_err(), "{}", &text[..end]);
    }
}

#[test]
fn an_address_has_one_spelling() {
    let read = |text| Member::new(text, key(0)).map(|member| member.address().to_owned());
    assert_eq!(read(" Node-1.Example : 080 ").unwrap(), "node-1.example:80");
    assert_eq!(read("[2001:DB8:0::1]:1").unwrap(), "[2001:db8::1]:1");
    for (text, cause) in [
        ("host", "no port"),
        ("[::1]", "no port"),
        ("::1:7400", "[address]:port"),
        ("tcp://host:1", "only host:port"),
        ("host:65536", "from 1 to 65535"),
        ("0.0.0.0:1", "cannot dial"),
        ("[::]:1", "cannot dial"),
        (":1", "neither"),
        ("010.0.0.1:1", "neither"),
        ("a\"b:1", "neither"),
        ("zürich.example:1", "xn--"),
    ] {
        let error = read(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_program_is_held_to_the_same_rules() {
    let member = |id| Member::new(&format!("host{id}:1"), key(id)).unwrap();
    let new = |members| Roster::new(Protocol::Bracha, Params::default(), members);
    let group = |size| new((0..size).map(member).collect());
    let refusal = |result: Result<Roster, sbr_node::Error>| result.unwrap_err().to_string();
    assert!(refusal(group(0)).contains("at least one"));
    assert!(refusal(group(Roster::MAX_MEMBERS + 1)).contains("at most 10000"));
    assert!(refusal(new(vec![member(0), member(0)])).contains("same key"));
    assert!(refusal(roster().tuned_for(f64::NAN, 0.0)).contains("from 0 to 1"));
    assert_ne!(group(1).unwrap(), group(1).unwrap(), "each group has an id of its own");
    let largest = group(Roster::MAX_MEMBERS).unwrap();
    assert_eq!(largest.to_string().parse::<Roster>().unwrap(), largest);
}

#[test]
fn only_quorums_for_fewer_faults_than_the_most_are_written() {
    let members = (0..7).map(|id| Member::new(&format!("host{id}:1"), key(id)).unwrap());
    let most = Roster::new(Protocol::Committee, Params::default(), members.collect()).unwrap();
    assert_eq!(most.tolerated(), Some(2));
    assert!(!most.to_string().contains("tolerate"));

    let fewer = most.tolerating(1).unwrap();
    let text = fewer.to_string();
    assert_eq!(text.parse::<Roster>().unwrap(), fewer);
    let refusal = |text: String| text.parse::<Roster>().unwrap_err().to_string();
    assert!(refusal(text.replace("tolerate = 1", "tolerate = 3")).contains("at most 2 faulty"));
    assert!(refusal(format!("tolerate = 1\n{}", roster())).contains("has no quorums"));
}
