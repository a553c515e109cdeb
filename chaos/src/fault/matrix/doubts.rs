//! Remarks on round trips that are used as they stand, but are unlikely to be measurements.

use super::Matrix;
use super::cell::{list, shown};

pub(super) fn of(matrix: &Matrix) -> Vec<String> {
    let Matrix { labels, rows } = matrix;
    let regions = || 0..rows.len();
    let others = |region| regions().filter(move |&other| other != region);
    let name = |region: usize| shown(&labels[region]);
    let all_zero = |ms: &dyn Fn(usize, usize) -> f64| {
        let is_zero =
            |region| rows.len() > 1 && others(region).all(|other| ms(region, other) == 0.0);
        Vec::from_iter(regions().map(is_zero))
    };
    let (zero_to, zero_from) =
        (all_zero(&|to, from| rows[from][to]), all_zero(&|from, to| rows[from][to]));
    let marked = |marks: &[bool]| list(regions().filter(|&region| marks[region]).map(name));
    let other_zeros = regions()
        .flat_map(|from| others(from).map(move |to| (from, to)))
        .filter(|&(from, to)| rows[from][to] == 0.0 && !zero_from[from] && !zero_to[to])
        .map(|(from, to)| format!("{} to {}", name(from), name(to)));
    let zeros = [
        ("every round trip to ", marked(&zero_to)),
        ("every round trip from ", marked(&zero_from)),
        ("the round trip from ", list(other_zeros)),
    ];
    let zeros = zeros.into_iter().filter(|(_, names)| !names.is_empty()).map(|(what, names)| {
        format!(
            "{what}{names} is 0, which often means \"not measured\"; those frames get no delay. \
             An empty cell would take the value of the other direction"
        )
    });
    let is_far = |&region: &usize| {
        let own = rows[region][region];
        let nearer = others(region).filter(|&to| rows[region][to] > 0.0 && rows[region][to] < own);
        2 * nearer.count() >= rows.len() - 1 && rows.len() > 1
    };
    let far = list(regions().filter(is_far).map(name));
    let far = (!far.is_empty()).then(|| {
        format!(
            "the round trip within {far} is longer than those to other regions; it is used as a \
             region, so remove it if it is a total or an average"
        )
    });
    zeros.chain(far).chain(other_unit(matrix)).collect()
}

/// A remark if the round trips between regions are of a size that suggests another unit than ms.
fn other_unit(Matrix { rows, .. }: &Matrix) -> Option<String> {
    let between = rows.iter().enumerate().flat_map(|(from, row)| {
        row.iter().enumerate().filter(move |&(to, &ms)| to != from && ms > 0.0).map(|(_, &ms)| ms)
    });
    let mut between = Vec::from_iter(between);
    between.sort_by(f64::total_cmp);
    let (&median, &longest) = (between.get(between.len() / 2)?, between.last()?);
    let (unit, remedy) = match median {
        ..1.0 if longest < 10.0 => ("seconds", "multiply"),
        2000.0.. => ("microseconds", "divide"),
        _ => return None,
    };
    Some(format!(
        "the values look like {unit}, but are read as ms, so a typical round trip takes {median} ms; \
         if they are {unit}, {remedy} them by 1000"
    ))
}
