//! Encodings, samples and rosters.

use crate::assert_printable;
use crate::messages::config;
use sbr_format::text::{TextError, decode, decode_toml, printable};
use sbr_node::{Key, Member, PublicKey, Roster};
use sbr_protocol::{Config, Params, Protocol, Sampling};

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

/// Text that was read once reads the same when it is saved again, in any encoding.
pub(crate) fn check_decoding(input: &[u8]) -> bool {
    let text = match decode(input) {
        Ok(text) => text,
        Err(TextError::Encoding(line)) if (1..=input.len()).contains(&line) => return false,
        Err(error) => panic!("{error}"),
    };
    assert!(!text.contains(['\r', '\0']));
    assert_printable(printable(&text));
    let saved = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [utf16(&saved, u16::to_le_bytes), utf16(&saved, u16::to_be_bytes), saved.into()] {
        assert_eq!(decode(&bytes).unwrap(), text);
    }
    true
}

pub(crate) fn encodings() -> Vec<Vec<u8>> {
    let text = "name =\u{a0}\"São 𝄞\"\r\nnodes = 4\r";
    let marked = format!("\u{feff}{text}");
    vec![text.into(), utf16(text, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes)]
}

/// Samples print as they were read, and any protocol either takes them or says why not.
pub(crate) fn check_params(input: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(input) else { return false };
    let Ok(params) = text.parse::<Params>().inspect_err(|why| assert_printable(why)) else {
        return false;
    };
    assert_eq!(params.to_string().parse::<Params>().unwrap(), params);
    for &protocol in Protocol::ALL {
        if let Ok(config) = Config::new(u32::MAX, protocol, params) {
            let mut thresholds = config.thresholds().into_iter().flatten();
            assert!(thresholds.all(|it| (1..=it.size()).contains(&it.needed())));
        }
    }
    true
}

pub(crate) fn params() -> Vec<Vec<u8>> {
    Protocol::ALL.iter().map(|&protocol| config(protocol).params().to_string().into()).collect()
}

/// A roster prints as a file that gives the same group.
pub(crate) fn check_roster(input: &[u8]) -> bool {
    let Ok(text) = decode_toml(input) else { return false };
    let Ok(roster) = text.parse::<Roster>().inspect_err(|why| assert_printable(why)) else {
        return false;
    };
    assert_eq!(roster.to_string().parse::<Roster>().unwrap(), roster);
    true
}

fn fixed_key(id: u8) -> PublicKey {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("sbr-secret-1:{id:064x}")).unwrap();
    Key::load(&file).unwrap().public()
}

pub(crate) fn rosters() -> Vec<Vec<u8>> {
    let roster = |&protocol| {
        let addresses = ["127.0.0.1:7400", "[::1]:7401", "node.example:7402"];
        let members = (0..)
            .zip(addresses)
            .map(|(id, address): (u8, _)| Member::new(address, fixed_key(id)).unwrap());
        let roster = Roster::new(protocol, config(protocol).params(), members.collect());
        let text = roster
            .unwrap()
            .with_sampling(Sampling::Fresh)
            .tuned_for(0.1, 1e-9)
            .unwrap()
            .to_string();
        // The group's id is random, and a seeded test needs the same input each time.
        let drawn = text.lines().find(|line| line.starts_with("group")).unwrap();
        text.replace(drawn, &format!("group = \"{}\"", "ab".repeat(32))).into()
    };
    Protocol::ALL.iter().map(roster).collect()
}
