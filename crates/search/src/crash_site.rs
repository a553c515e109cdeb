//! Tells one bug's crashes from another's, by what the program wrote to its standard error.

/// How Go and the JVM begin the report of a crash. Its first lines name the error and the function.
const HEADINGS: [&str; 3] = ["panic: ", "fatal error: ", "Exception in thread "];

/// Words that the crashes of one bug share, given the message of one. They leave out the node and
/// the input, and as far as possible the values in the error.
pub(crate) fn of(message: &str) -> String {
    let stderr = message.rsplit_once("Its standard error ").map_or("", |(_, quoted)| quoted);
    // Python's innermost frame comes last.
    let mut lines = stderr.rsplit(" | ").filter_map(|line| line.split_once("File \""));
    if let Some((_, frame)) = lines.find(|(_, frame)| frame.contains("\", line ")) {
        return frame.into();
    }
    if let Some(at) = HEADINGS.iter().filter_map(|heading| stderr.find(heading)).min() {
        let report = stderr[at..].split(" … and ends: ").next().unwrap_or_default();
        return words_without_digits(&String::from_iter(report.split_inclusive(" | ").take(3)));
    }
    // Rust and JavaScript name the innermost place first.
    let report = stderr.split_once(" panicked at ").map_or(stderr, |(_, report)| report);
    match report.split_whitespace().find(|word| is_place(word)) {
        Some(place) => place.into(),
        None => words_without_digits(stderr.rsplit(['|', ':']).next().unwrap_or_default()),
    }
}

/// Whether a word is a place in a source file, such as `src/main.rs:10:5`.
fn is_place(word: &str) -> bool {
    let after_dots = word.split('.').skip(1).filter_map(|rest| rest.split_once(':'));
    after_dots.into_iter().any(|(ending, line)| {
        ending.chars().all(|it| it.is_ascii_lowercase())
            && line.starts_with(|it: char| it.is_ascii_digit())
    })
}

fn words_without_digits(text: &str) -> String {
    let words = text.split(|it: char| !it.is_alphanumeric()).filter(|word| !word.is_empty());
    Vec::from_iter(words.filter(|word| word.chars().all(char::is_alphabetic))).join(" ")
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_place_of_a_crash_counts_and_its_values_do_not() {
        for report in [
            r#"File "a.py", line 9, in main | f() | File "a.py", line LINE, in f | KeyError: VALUE"#,
            "thread 'main' panicked at src/main.rs:LINE:5: | the index is VALUE",
            "panic: index out of range [VALUE] | goroutine 1 [running]: | main.NAME(0xVALUE) | /a.go:9",
            "/a/node.js:LINE | TypeError: VALUE is no list | at main (/a/node.js:9:1)",
            "NAME failed on VALUE",
        ] {
            let site = |line: &str, name: &str, value: &str| {
                let report = report.replace("LINE", line).replace("NAME", name);
                let report = report.replace("VALUE", value);
                super::of(&format!("node {value} crashed. Its standard error ends: {report}"))
            };
            assert_eq!(site("10", "echo", "1"), site("10", "echo", "2"), "{report}");
            assert_ne!(site("10", "echo", "1"), site("20", "ready", "1"), "{report}");
        }
    }
}
