//! Bounds as they are printed.

/// A bound on a probability in two digits, such as `8.6e-10`. The text is never below the value.
pub fn rounded_up(bound: f64) -> String {
    if bound == 0.0 {
        return "0".into();
    }
    if !(0.0..=0.99).contains(&bound) {
        return "1".into();
    }
    let nearest = format!("{bound:.1e}");
    let next = || {
        let (digits, exponent) = nearest.split_once('e')?;
        let tenths = digits.replace('.', "").parse::<u32>().ok()? + 1;
        Some(match tenths {
            100 => format!("1.0e{}", exponent.parse::<i32>().ok()? + 1),
            _ => format!("{}.{}e{exponent}", tenths / 10, tenths % 10),
        })
    };
    if nearest.parse().is_ok_and(|shown: f64| shown >= bound) {
        return nearest;
    }
    next().unwrap_or_else(|| "1".into())
}

/// `ε ≤ 1.2e-9`, `ε = 0` or `no guarantee`.
pub fn claim_in_words(epsilon: f64) -> String {
    match epsilon {
        0.0 => "ε = 0".into(),
        ..1.0 => format!("ε ≤ {}", rounded_up(epsilon)),
        _ => "no guarantee".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bound_is_rounded_up() {
        for (bound, text) in [
            (0.0, "0"),
            (1e-9, "1.0e-9"),
            (1.000_000_1e-9, "1.1e-9"),
            (8.59e-10, "8.6e-10"),
            (9.91e-10, "1.0e-9"),
            (0.991, "1"),
            (f64::NAN, "1"),
        ] {
            assert_eq!(rounded_up(bound), text);
        }
        for bound in (0..5000).map(|step| 0.97_f64.powi(step)) {
            let shown: f64 = rounded_up(bound).parse().unwrap();
            assert!(bound <= shown && shown <= bound * 1.1, "{bound} shows as {shown}");
        }
    }
}
