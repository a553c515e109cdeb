//! The table of protocols. Each has a file here, which holds its rules and its [`Spec`].

mod bracha;
mod cachin_tessaro;
mod committee;
mod contagion;
mod imbs_raynal;
mod murmur;
mod sieve;

use crate::spec::Spec;
use serde::{Deserialize, Serialize};

/// Makes [`Protocol`] from rows of `Variant => module`.
macro_rules! protocols {
    ($($(#[$attribute:meta])* $variant:ident => $module:ident,)*) => {
        /// A broadcast protocol.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum Protocol {
            $($(#[$attribute])* $variant,)*
        }

        impl Protocol {
            /// Every protocol, the default one first.
            pub const ALL: &[Self] = &{
                let mut all = [$(Self::$variant),*];
                all.swap(0, Self::Contagion as usize);
                all
            };

            /// All that sbr's other crates know about the protocol.
            #[doc(hidden)]
            pub fn spec(self) -> &'static Spec {
                match self {
                    $(Self::$variant => &$module::SPEC,)*
                }
            }
        }
    };
}

protocols! {
    /// Gossip alone: probabilistic broadcast, without consistency.
    Murmur => murmur,
    /// Murmur and echo samples: consistent broadcast, without totality.
    Sieve => sieve,
    /// All three layers: reliable broadcast.
    #[default]
    Contagion => contagion,
    /// Bracha's reliable broadcast, with quorums of all N.
    Bracha => bracha,
    /// Imbs and Raynal's: one message delay fewer than Bracha's, for fewer faults.
    ImbsRaynal => imbs_raynal,
    /// Bracha's among the first 3t + 1 nodes, whose readies go to all.
    Committee => committee,
    /// Cachin and Tessaro's: Bracha's with erasure-coded payloads, which spares the origin's uplink.
    CachinTessaro => cachin_tessaro,
}
