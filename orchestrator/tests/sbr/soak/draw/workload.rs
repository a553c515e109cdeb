//! How many broadcasts there are, how fast they start, and their payloads.

use crate::soak::case::{Case, Load, Mode};
use crate::soak::dice::Dice;
use sbr_protocol::limits::{
    CHUNK, MAX_PAYLOAD, OPEN_BYTES_PER_SENDER, OPEN_PER_SENDER, PUSHED_UP_TO,
};

/// This comes before the group, which is small under a heavy load.
pub(super) fn draw_load(dice: &mut Dice, case: &mut Case) {
    case.load = match case.mode {
        Mode::Search | Mode::Trials => Load::Light,
        _ if case.has_bug() => Load::Light,
        _ if case.program.is_some() => {
            dice.weighted(&[(12, Load::Light), (1, Load::ManyBroadcasts)])
        }
        _ => dice.weighted(&[(75, Load::Light), (24, Load::ManyBroadcasts), (1, Load::ManyBytes)]),
    };
}

pub(super) fn draw(dice: &mut Dice, case: &mut Case) {
    // The nodes take turns, and the limits are for each sender.
    let to_fill = |limit: usize| limit as u32 * case.nodes;
    let broadcasts = match case.load {
        Load::Light if case.nodes > 24 || case.mode != Mode::Sim => dice.within(1..=4),
        Load::Light => dice.low_within(1..=20),
        Load::ManyBroadcasts if case.program.is_some() => dice.within(40..=150),
        // A flood adds 2 MiB of frames to each broadcast, and passes the limits by itself.
        Load::ManyBroadcasts if case.is_flooded() => dice.within(130..=150),
        Load::ManyBroadcasts if case.nodes > 4 || dice.one_in(6) => dice.within(140..=800),
        Load::ManyBroadcasts if dice.one_in(10) => 3 * to_fill(OPEN_PER_SENDER),
        Load::ManyBroadcasts => to_fill(OPEN_PER_SENDER) + dice.within(1..=500),
        Load::ManyBytes => {
            dice.within(40..=to_fill(OPEN_BYTES_PER_SENDER / MAX_PAYLOAD + 8).min(150))
        }
    };
    case.add("broadcasts", broadcasts);

    let rates: &[u32] = match case.load {
        Load::Light if case.mode.takes_real_time() => &[20, 100, 1000],
        Load::Light => &[1, 10, 100, 1000, 1_000_000],
        Load::ManyBroadcasts | Load::ManyBytes => &[500, 1000, 5000, 1_000_000],
    };
    if dice.one_in(5) {
        case.add("rate", "max");
        if dice.one_in(2) {
            // A small window makes a heavy load wait out every delay in turn.
            let sizes: &[u32] =
                if case.load == Load::Light { &[1, 2, 5] } else { &[32, 100, 2000] };
            case.add("window", dice.pick(sizes));
        }
        case.workload_ms = broadcasts;
    } else {
        let rate = dice.pick(rates);
        case.add("rate", rate);
        if dice.one_in(3) {
            case.add("arrivals", dice.pick(&["even", "poisson", "poisson"]));
        }
        case.workload_ms = 1000 * broadcasts / rate;
    }
    if case.program.is_none() {
        draw_payload(dice, case);
    } else if case.offers("payload") {
        // The example saves all its payloads in each state, and its narrowest link has 10 Mbit/s.
        let may_be_large = case.load == Load::Light && !case.offers("save");
        let large = if case.mode.takes_real_time() { PUSHED_UP_TO } else { MAX_PAYLOAD };
        let sizes: &[usize] =
            if may_be_large { &[0, 2, 256, 5000, large] } else { &[0, 1, 256, 1000] };
        case.add("payload", dice.pick(sizes));
    }
}

fn draw_payload(dice: &mut Dice, case: &mut Case) {
    let sizes: &[usize] = match case.load {
        Load::ManyBytes => &[MAX_PAYLOAD],
        Load::ManyBroadcasts if dice.one_in(8) => &[PUSHED_UP_TO + 1],
        Load::Light if case.nodes <= 8 && dice.one_in(10) => &[MAX_PAYLOAD - 1, MAX_PAYLOAD],
        Load::Light if dice.one_in(3) => {
            &[PUSHED_UP_TO, PUSHED_UP_TO + 1, 3 * CHUNK, 9 * CHUNK + 7]
        }
        Load::Light | Load::ManyBroadcasts => &[0, 1, 256, 1000],
    };
    case.add("payload", dice.pick(sizes));
    if dice.one_in(3) {
        case.add("transfer", dice.pick(&["push", "pull", "spread"]));
    }
}
