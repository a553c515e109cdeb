//! Reading and checking parameters.

use sbr_protocol::*;

const FULL: &str = "G=16,E=370/288,R=28/9,D=100/64";

#[test]
fn parameters_are_read_in_any_order_and_printed_in_one() {
    let params: Params = " d=100/64, R = 28 / 9,g=16,E=370/288,".parse().unwrap();
    assert_eq!((params.to_string().as_str(), params.total()), (FULL, 514));
    assert_eq!(params.echo.map(|echo| (echo.size(), echo.needed())), Some((370, 288)));
    assert_eq!("".parse(), Ok(Params::default()));
}

#[test]
fn each_mistake_is_named() {
    for (text, cause) in [
        ("E=10/11", "the threshold 11 is above its sample size 10"),
        ("E=10/0", "at least 1"),
        ("E=100001/5", "at most 100000"),
        ("E=10", "size/threshold"),
        ("G=0", "G must be from 1"),
        ("G=100001", "G must be from 1"),
        ("G=-1", "\"-1\" is not a whole number"),
        ("G=1.5", "\"1.5\" is not a whole number"),
        ("G=1,g=2", "\"g=2\": it is given twice"),
        ("X=1", "the form is"),
        ("16", "the form is"),
        ("R=10/5,D=20/10", "(5 of 10) below the delivery threshold's (10 of 20)"),
        ("D=20/10,R=10/6", "(6 of 10) below"),
    ] {
        let error = text.parse::<Params>().unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_config_takes_just_what_its_protocol_needs() {
    let make = |nodes, protocol, text: &str| {
        let config = Config::new(nodes, protocol, text.parse().unwrap());
        config.map_or_else(|error| error.to_string(), |config| config.params().to_string())
    };
    assert_eq!(make(4, Protocol::Contagion, FULL), FULL);
    assert_eq!(make(4, Protocol::Sieve, FULL), "G=16,E=370/288");
    assert_eq!(make(4, Protocol::Murmur, FULL), "G=16");
    assert_eq!(make(4, Protocol::Bracha, FULL), "");
    assert_eq!(make(0, Protocol::Bracha, ""), "a group needs at least one node");
    assert_eq!(make(4, Protocol::Sieve, "G=1,R=2/1"), "sieve needs G and E");
    assert_eq!(make(4, Protocol::Contagion, "G=1,E=2/2,D=2/2"), "contagion needs G, E, R and D");
}

#[test]
fn fields_set_by_hand_are_checked_too() {
    let mut params: Params = FULL.parse().unwrap();
    params.ready = params.delivery;
    assert!(Config::new(4, Protocol::Contagion, params).is_err());
}

#[test]
fn protocols_are_read_by_name() {
    for &protocol in Protocol::ALL {
        assert_eq!(protocol.to_string().to_uppercase().parse(), Ok(protocol));
    }
    assert!("paxos".parse::<Protocol>().unwrap_err().to_string().contains("\"paxos\""));
}
