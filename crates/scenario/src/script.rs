//! A script says, step by step, who broadcasts, what the Byzantine nodes say, and in which order
//! messages arrive. `sbr search` writes one, and `sbr sim` plays it.

use sbr_chaos::Roles;
use sbr_protocol::{BroadcastId, Message, NodeId};
use std::fmt;
use std::sync::Arc;

/// A source and a destination.
pub type Link = (NodeId, NodeId);

/// One step. It prints as its line in an experiment file.
///
/// A correct node's message waits until a step lets it arrive, or the script ends. A step that finds
/// nothing to do is passed over, so a script still plays after the protocol has changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ScriptStep {
    /// `broadcast 0`: this correct node broadcasts the next of the values 0, 1, 2…
    Broadcast(NodeId),
    /// `say 3 to=0,1 BODY`: a Byzantine node's message arrives at correct nodes.
    Say {
        from: NodeId,
        to: Vec<NodeId>,
        /// JSON for a program, and hex for a built-in protocol.
        body: Arc<str>,
        /// The fingerprints of bodies that correct nodes must have sent first. This body may quote
        /// their signatures, so sending it any earlier would be forgery.
        after: Vec<u64>,
    },
    /// `deliver 0>1 nth=2`: one of the messages that wait on a link arrives. The oldest is number 0.
    Deliver { link: Link, nth: u32 },
    /// `flush except=0>2,1>2 order=7`: messages arrive until none waits, except on these links. Any
    /// order but 0 is the seed of a shuffle.
    Flush { except: Vec<Link>, order: u32 },
    /// `timer 2`: this node's next timer fires, however early.
    Timer(NodeId),
}

impl ScriptStep {
    /// The broadcast that a `say` of a built-in message is about.
    pub(crate) fn broadcast_said(&self) -> Option<BroadcastId> {
        let Self::Say { body, .. } = self else { return None };
        Some(Message::decode(&hex::decode(&**body).ok()?).ok()?.header()?.id)
    }

    /// Reads a line, for a group with these roles.
    pub fn parse(line: &str, roles: &Roles) -> Result<Self, String> {
        let node = |text: &str, byzantine: bool| {
            let node = text.parse().ok().filter(|&id| id < roles.nodes()).map(NodeId::new);
            match node
                .ok_or_else(|| format!("nodes are numbers from 0 to {}", roles.nodes() - 1))?
            {
                node if roles.is_byzantine(node) == byzantine => Ok(node),
                node => Err(format!(
                    "node {node} is {}Byzantine here; a script needs the nodes, byzantine and seed that it was made for",
                    if byzantine { "not " } else { "" }
                )),
            }
        };
        let link = |text: &str| {
            let (from, to) = text.split_once('>').ok_or("a link is written as 0>1")?;
            Ok::<_, String>((node(from, false)?, node(to, false)?))
        };
        let number = |list: Vec<&str>| match list[..] {
            [] => Ok(0),
            [text] => text.parse().map_err(|_| "nth and order are whole numbers"),
            _ => Err("nth and order take one number"),
        };
        let mut words = Words(line.trim());
        let step = match words.next() {
            "broadcast" => Self::Broadcast(node(words.next(), false)?),
            "timer" => Self::Timer(node(words.next(), false)?),
            "deliver" => {
                Self::Deliver { link: link(words.next())?, nth: number(words.list("nth="))? }
            }
            "flush" => Self::Flush {
                except: words.list("except=").into_iter().map(link).collect::<Result<_, _>>()?,
                order: number(words.list("order="))?,
            },
            "say" => {
                let from = node(words.next(), true)?;
                let to = words.list("to=").into_iter().map(|to| node(to, false)).collect::<Result<
                    Vec<_>,
                    _,
                >>(
                )?;
                let after =
                    words.list("after=").into_iter().map(|hex| u64::from_str_radix(hex, 16));
                let after =
                    after.collect::<Result<_, _>>().map_err(|_| "after= takes numbers in hex")?;
                let body = std::mem::take(&mut words.0);
                if to.is_empty() || body.is_empty() || body.contains('\n') {
                    return Err("write it on one line, as `say 3 to=0,1 BODY`".into());
                }
                Self::Say { from, to, body: body.into(), after }
            }
            _ => return Err("a step is broadcast, say, deliver, flush or timer".into()),
        };
        if words.0.is_empty() { Ok(step) } else { Err("the step goes on after its end".into()) }
    }
}

/// The rest of a line.
struct Words<'a>(&'a str);

impl<'a> Words<'a> {
    fn next(&mut self) -> &'a str {
        let (word, rest) = self.0.split_once(char::is_whitespace).unwrap_or((self.0, ""));
        self.0 = rest.trim_start();
        word
    }

    /// The values of the next word, if it starts with `key`.
    fn list(&mut self, key: &str) -> Vec<&'a str> {
        if self.0.starts_with(key) {
            self.next()[key.len()..].split(',').collect()
        } else {
            Vec::new()
        }
    }
}

impl fmt::Display for ScriptStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn list<T>(key: &str, items: &[T], text: impl Fn(&T) -> String) -> String {
            let texts = Vec::from_iter(items.iter().map(text));
            if texts.is_empty() { String::new() } else { format!(" {key}={}", texts.join(",")) }
        }
        let number = |key, value: u32| {
            list(key, Some(value).filter(|&it| it > 0).as_slice(), u32::to_string)
        };
        let link = |(from, to): &Link| format!("{from}>{to}");
        match self {
            Self::Broadcast(node) => write!(f, "broadcast {node}"),
            Self::Timer(node) => write!(f, "timer {node}"),
            Self::Deliver { link: on, nth } => {
                write!(f, "deliver {}{}", link(on), number("nth", *nth))
            }
            Self::Flush { except, order } => {
                write!(f, "flush{}{}", list("except", except, link), number("order", *order))
            }
            Self::Say { from, to, body, after } => {
                let (to, after) = (
                    list("to", to, NodeId::to_string),
                    list("after", after, |it| format!("{it:x}")),
                );
                write!(f, "say {from}{to}{after} {body}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<ScriptStep, String> {
        ScriptStep::parse(line, &Roles::new(4, &[NodeId::new(3)], [0; 32]))
    }

    #[test]
    fn a_step_prints_as_it_was_read() {
        let say = r#"say 3 to=0,2 after=1f,a0 {"type": "echo",  "to=": 1}"#;
        for line in [
            "broadcast 0",
            "timer 2",
            "deliver 0>1",
            "deliver 0>1 nth=2",
            "flush",
            "flush except=0>2,1>2 order=7",
            say,
        ] {
            assert_eq!(parse(line).unwrap().to_string(), line);
        }
    }

    #[test]
    fn a_script_cannot_speak_for_a_correct_node() {
        assert!(parse("say 2 to=0 {}").unwrap_err().contains("node 2 is not Byzantine"));
        for line in [
            "",
            "broadcast 3",
            "broadcast 4",
            "say 3 {}",
            "say 3 to=0",
            "deliver 0",
            "flush order=x",
            "flush now",
        ] {
            assert!(parse(line).is_err(), "{line}");
        }
    }
}
