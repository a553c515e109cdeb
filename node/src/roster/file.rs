//! A roster as TOML. Every refusal names its line.

use super::{Member, Roster, first_clash};
use crate::{Error, PublicKey};
use sbr_protocol::text::printable;
use sbr_protocol::{Config, GroupId, Params, Sampling};
use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::str::FromStr;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// The format without `samples`. Every release reads it, so it is written whenever samples are reused.
const FIRST_FORMAT: u32 = 1;

/// The format that adds the key `samples`.
const SAMPLES_FORMAT: u32 = 2;

const KEYS: &[&str] = &[
    "format",
    "group",
    "nodes",
    "protocol",
    "params",
    "samples",
    "tolerate",
    "byzantine",
    "epsilon",
    "member",
];
const MEMBER_KEYS: &[&str] = &["id", "address", "key"];

/// A cause, and the offset in the text at which it lies, if it lies anywhere.
struct Refusal(Option<usize>, String);

fn refuse<T>(at: usize, why: impl Display) -> Result<T, Refusal> {
    Err(Refusal(Some(at), why.to_string()))
}

/// A table, whose keys count in any letter case.
struct Fields<'a> {
    at: Option<usize>,
    values: BTreeMap<String, &'a Spanned<DeValue<'a>>>,
}

impl<'a> Fields<'a> {
    fn new(table: &'a DeTable<'a>, at: Option<usize>) -> Result<Self, Refusal> {
        let mut values = BTreeMap::new();
        for (key, value) in table {
            if values.insert(key.get_ref().trim().to_ascii_lowercase(), value).is_some() {
                return refuse(key.span().start, format!("{} is given twice", key.get_ref()));
            }
        }
        Ok(Self { at, values })
    }

    fn allow_only(&self, known: &[&str]) -> Result<(), Refusal> {
        let Some((key, value)) = self.values.iter().find(|(key, _)| !known.contains(&key.as_str()))
        else {
            return Ok(());
        };
        let known = known.join(", ");
        refuse(value.span().start, format!("unknown key {key:?}; the keys here are {known}"))
    }

    fn blame(&self, key: &str, why: impl Display) -> Refusal {
        Refusal(self.values.get(key).map(|value| value.span().start).or(self.at), why.to_string())
    }

    /// Reads a value from its text, so that a number may stand in quotes.
    fn optional<T, E: Display>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>, Refusal> {
        let text = match self.values.get(key).map(|value| value.get_ref()) {
            None => return Ok(None),
            Some(DeValue::String(text)) => text.trim(),
            Some(DeValue::Integer(number)) if number.radix() == 10 => number.as_str(),
            Some(DeValue::Float(number)) => number.as_str(),
            Some(_) => return Err(self.blame(key, format!("{key} takes text or a decimal number"))),
        };
        parse(text).map(Some).map_err(|why| self.blame(key, format!("{key}: {why}")))
    }

    fn get<T, E: Display>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, Refusal> {
        self.optional(key, parse)?.ok_or_else(|| self.blame(key, format!("{key} is missing")))
    }
}

fn whole(text: &str, least: u32, most: u32) -> Result<u32, String> {
    let number = text.parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("{text:?} is not a whole number from {least} to {most}"))
}

fn share(text: &str) -> Result<f64, String> {
    let number = sbr_protocol::text::share(text);
    number.ok_or_else(|| format!("{text:?} is not a number from 0 to 1"))
}

fn group_id(text: &str) -> Result<GroupId, &'static str> {
    let mut bytes = [0; 32];
    hex::decode_to_slice(text, &mut bytes).map_err(|_| "a group id is 64 hexadecimal digits")?;
    Ok(GroupId::new(bytes))
}

fn parse(text: &str) -> Result<Roster, Refusal> {
    // The two files are easily swapped, and a syntax error would not say so.
    if text.trim_start().starts_with(crate::key::PREFIX) {
        return Err(Refusal(None, "this is a secret key, not a roster".into()));
    }
    let table = DeTable::parse(text).map_err(|error| {
        let why = format!("{}; a line is key = \"value\", or starts with #", error.message());
        Refusal(error.span().map(|span| span.start), why)
    })?;
    let top = Fields::new(table.get_ref(), None)?;
    // The version comes first, since a later format may have other keys.
    let format = top.optional("format", |text| match text.parse() {
        Ok(format @ FIRST_FORMAT..=SAMPLES_FORMAT) => Ok(format),
        _ => Err(format!(
            "this version of sbr reads formats {FIRST_FORMAT} and {SAMPLES_FORMAT}, not {text}"
        )),
    })?;
    let format = format.ok_or_else(|| {
        let lines = format!("format = {FIRST_FORMAT} or format = {SAMPLES_FORMAT}");
        Refusal(None, format!("it is no roster: it lacks {lines}"))
    })?;
    top.allow_only(KEYS)?;
    let sampling = match format {
        SAMPLES_FORMAT => top.get("samples", Sampling::from_str)?,
        _ if top.values.contains_key("samples") => {
            return Err(top.blame("samples", format!("samples needs format = {SAMPLES_FORMAT}")));
        }
        _ => Sampling::Reused,
    };
    let group = top.get("group", group_id)?;
    let nodes = top.get("nodes", |text| whole(text, 1, Roster::MAX_MEMBERS as u32))?;
    let params = top.optional("params", Params::from_str)?.unwrap_or_default();
    let config = Config::new(nodes, top.get("protocol", str::parse)?, params)
        .map_err(|why| top.blame("params", format!("params: {why}")))?
        .with_sampling(sampling);
    let tolerating = |text: &str| match config.tolerated() {
        Some(_) => config.tolerating(whole(text, 0, nodes)?).map_err(|why| why.to_string()),
        None => Err(format!("{} has no quorums; its params decide this", config.protocol())),
    };
    let config = top.optional("tolerate", tolerating)?.unwrap_or(config);
    let (byzantine, epsilon) = (top.optional("byzantine", share)?, top.optional("epsilon", share)?);
    Ok(Roster { group, config, byzantine, epsilon, members: members(&top, nodes)? })
}

fn members(top: &Fields<'_>, nodes: u32) -> Result<Vec<Member>, Refusal> {
    let misshapen = || top.blame("member", "each member is a table headed [[member]]");
    let entries = match top.values.get("member") {
        Some(value) => value.get_ref().as_array().ok_or_else(misshapen)?.as_ref(),
        None => &[],
    };
    let mut found = BTreeMap::new();
    for entry in entries {
        let table = entry.get_ref().as_table().ok_or_else(misshapen)?;
        let fields = Fields::new(table, Some(entry.span().start))?;
        fields.allow_only(MEMBER_KEYS)?;
        let id = fields.get("id", |text| {
            whole(text, 0, nodes - 1).map_err(|why| format!("{why}, as nodes is {nodes}"))
        })?;
        if found.contains_key(&id) {
            return Err(fields.blame("id", format!("two members have the id {id}")));
        }
        let key = fields.get("key", |text| {
            let key = text.parse::<PublicKey>().map_err(|why| why.to_string())?;
            key.check().map(|()| key)
        })?;
        found.insert(id, (fields.get("address", |address| Member::new(address, key))?, fields));
    }
    if let Some(id) = (0..nodes).find(|id| !found.contains_key(id)) {
        return Err(top.blame("nodes", format!("nodes is {nodes}, but member {id} is missing")));
    }
    let (members, fields): (Vec<_>, Vec<_>) = found.into_values().unzip();
    match first_clash(&members) {
        Some(clash) => Err(fields[clash.later].blame(clash.what, clash)),
        None => Ok(members),
    }
}

impl FromStr for Roster {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text).map_err(|Refusal(at, why)| {
            let line = |at| text.bytes().take(at).filter(|&byte| byte == b'\n').count() + 1;
            let place = at.map(|at| format!("line {}: ", line(at))).unwrap_or_default();
            Error::Invalid(place + &printable(&why))
        })
    }
}

/// The text of its file. No value needs escaping: each was checked when it was made.
impl Display for Roster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "# The roster of an sbr group. It holds no secret, and each member needs a copy."
        )?;
        writeln!(f, "# Copies may differ in addresses. Members whose copies differ in the group,")?;
        writeln!(f, "# the protocol, the params, the samples or any key refuse to link.")?;
        let is_reused = self.sampling() == Sampling::Reused;
        writeln!(f, "format = {}", if is_reused { FIRST_FORMAT } else { SAMPLES_FORMAT })?;
        writeln!(f, "group = \"{}\"", hex::encode(self.group.as_bytes()))?;
        writeln!(f, "nodes = {}", self.members.len())?;
        writeln!(f, "protocol = \"{}\"", self.protocol())?;
        if self.params().total() > 0 {
            writeln!(f, "params = \"{}\"", self.params())?;
        }
        if !is_reused {
            writeln!(f, "samples = \"{}\"", self.sampling())?;
        }
        // It is left out where it can be, since releases without the key refuse it.
        if let Some(tolerated) = self.lowered_tolerance() {
            writeln!(f, "tolerate = {tolerated}    # copies must agree in this too")?;
        }
        if self.byzantine.or(self.epsilon).is_some() {
            writeln!(
                f,
                "\n# With at most this share of members faulty or absent, a broadcast fails with a"
            )?;
            writeln!(f, "# probability of at most epsilon. Editing these two tunes nothing.")?;
            if !is_reused {
                writeln!(f, "# The risk adds up: for K broadcasts it is at most K times epsilon.")?;
            } else if self.params().echo.is_some() {
                writeln!(
                    f,
                    "# Samples are reused, so there is no bound if a Byzantine member broadcasts."
                )?;
            }
        }
        for (key, value) in [("byzantine", self.byzantine), ("epsilon", self.epsilon)] {
            value.map_or(Ok(()), |value| writeln!(f, "{key} = {value:?}"))?;
        }
        for (id, Member { address, key }) in self.members.iter().enumerate() {
            writeln!(f, "\n[[member]]\nid = {id}\naddress = \"{address}\"\nkey = \"{key}\"")?;
        }
        Ok(())
    }
}
