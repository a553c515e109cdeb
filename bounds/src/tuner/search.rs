//! Searches over whole numbers, for functions that are costly and only roughly regular.

/// The least value in `low..=high` that passes a test which higher values pass too. Steps double from
/// `low`, so that high values, which cost the most, are tried only if they must be.
pub(super) fn least(low: u32, high: u32, mut passes: impl FnMut(u32) -> bool) -> Option<u32> {
    let (mut from, mut to, mut step) = (low, low, 1);
    while low > high || !passes(to) {
        if to >= high {
            return None;
        }
        (from, to, step) = (to + 1, (to + step).min(high), step * 2);
    }
    while from < to {
        let middle = from.midpoint(to);
        if passes(middle) { to = middle } else { from = middle + 1 }
    }
    Some(to)
}

/// The greatest value in `low..=high` that passes a test which lower values pass too.
pub(super) fn greatest(low: u32, high: u32, mut passes: impl FnMut(u32) -> bool) -> Option<u32> {
    match least(low, high, |value| !passes(value)) {
        Some(failing) => (failing > low).then(|| failing - 1),
        None => (low <= high).then_some(high),
    }
}

/// Walks downhill from `start` within `low..=high`, in steps that halve from `step` to `finest`,
/// and gives the lowest cost that it saw. A `cost` of `None` counts as infinite.
pub(super) fn descend(
    start: u32,
    (low, high): (u32, u32),
    (mut step, finest): (u32, u32),
    mut cost: impl FnMut(u32) -> Option<u32>,
) -> Option<u32> {
    let mut cost = |at: u32| cost(at).unwrap_or(u32::MAX);
    let mut best = (cost(start), start);
    while step >= finest.max(1) {
        let neighbours = [best.1.saturating_sub(step).max(low), (best.1 + step).min(high)];
        match neighbours.into_iter().map(|at| (cost(at), at)).find(|next| next.0 < best.0) {
            Some(better) => best = better,
            None => step /= 2,
        }
    }
    Some(best.0).filter(|&cost| cost < u32::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_find_the_edge() {
        for edge in 0..40 {
            assert_eq!(least(3, 30, |n| n >= edge), (edge <= 30).then_some(edge.max(3)));
            assert_eq!(greatest(3, 30, |n| n <= edge), (edge >= 3).then_some(edge.min(30)));
            assert_eq!(descend(20, (0, 40), (8, 1), |n| Some(n.abs_diff(edge))), Some(0));
        }
    }
}
