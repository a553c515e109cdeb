//! Reading an experiment file.

use crate::keys::{self, Shape};
use crate::release::{Release, SAVED_BY};
use crate::saved_program::{SAVED_PROGRAM, SavedProgram};
use crate::settings::{Origin, Settings, Stated};
use crate::values;
use anyhow::{Result, anyhow, bail};
use sbr_experiments::EXPERIMENTS;
use sbr_format::text::{self, TextError, printable, shown};
use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

impl Settings {
    /// Reads the file at `path`, or else the shipped experiment of that name.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let name = shown(path);
        let error = match text::read_toml(path) {
            // An empty file, as a failed `>` leaves, must not pass for the default experiment.
            Ok(text) if text.trim().is_empty() => bail!("{name}: the file is empty"),
            Ok(text) => return Self::parse(&text, path),
            Err(TextError::Io(error)) => error,
            Err(error) => bail!("{name}: {error}"),
        };
        match (error.kind(), EXPERIMENTS.find(&name)) {
            (ErrorKind::NotFound | ErrorKind::IsADirectory, Some((name, text))) => {
                Ok(Self { shipped: true, ..Self::parse(text, Path::new(&format!("{name}.toml")))? })
            }
            (ErrorKind::NotFound, None) => bail!(
                "{name}: there is no such file, and no experiment of that name; sbr comes with: {}",
                EXPERIMENTS.names()
            ),
            (ErrorKind::IsADirectory, None) => bail!(
                "{name} is a folder; give a TOML file, such as the experiment.toml of a run's results"
            ),
            _ => bail!("{name}: {error}"),
        }
    }

    /// Reads the text of the file `origin`, which gives the default name, the folder of relative
    /// paths and the start of each error.
    pub fn parse(text: &str, origin: &Path) -> Result<Self> {
        let ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_of = |offset: usize| ends.partition_point(|&end| end < offset) + 1;
        let refuse = |line: usize, why: String| anyhow!("{}, line {line}: {why}", shown(origin));

        let table = parse_toml(text, origin)?;
        let mut settings = Self { file: origin.into(), ..Self::default() };
        let mut seen = BTreeMap::new();
        let (marks, entries): (Vec<_>, Vec<_>) = table
            .get_ref()
            .iter()
            .partition(|(written, _)| keys::plain(written.get_ref()) == SAVED_BY);
        for (written, value) in marks {
            let release = scalar(value.get_ref()).unwrap_or_default().parse();
            let refuse = |why| refuse(line_of(written.span().start), format!("{SAVED_BY}: {why}"));
            settings.saved_by = Some(release.map_err(refuse)?);
        }
        let if_later = settings.saved_by.and_then(Release::remark_if_later);
        let if_later = if_later.map_or(String::new(), |remark| format!(" ({remark})"));
        for (written, value) in entries {
            let line = line_of(written.span().start);
            if keys::plain(written.get_ref()) == SAVED_PROGRAM {
                let why = format!("{SAVED_PROGRAM} is not as sbr wrote it; delete this line");
                let record = text.get(value.span()).and_then(SavedProgram::parse);
                settings.saved_program = Some(record.ok_or_else(|| refuse(line, why))?);
                continue;
            }
            let key = keys::find(written.get_ref()).map_err(|why| refuse(line, why + &if_later))?;
            if let Some(first) = seen.insert(key.name, line) {
                return Err(refuse(
                    line,
                    format!("{} is given twice, first on line {first}", key.name),
                ));
            }
            let (items, wanted) = match (key.shape, value.get_ref()) {
                (Shape::List(_), DeValue::Array(items)) => (&items[..], "a list of strings"),
                (Shape::List(_), _) => (std::slice::from_ref(value), "a list of strings"),
                _ => (std::slice::from_ref(value), "one value"),
            };
            let stated = items.iter().map(|item| {
                let line = line_of(item.span().start);
                let text = scalar(item.get_ref()).ok_or_else(|| {
                    let found = if item.get_ref().is_array() { "a list" } else { "a table" };
                    refuse(line, format!("{} takes {wanted}, and here is {found}", key.name))
                })?;
                Ok(Stated { text, origin: Origin::Line(line) })
            });
            let mut stated = stated.collect::<Result<Vec<_>>>()?;
            if stated.is_empty() && key.name == "promises" {
                // An empty value is kept, so that an error about it can name the line.
                stated.push(Stated { text: String::new(), origin: Origin::Line(line) });
            }
            settings.stated.insert(key.name, stated);
        }
        settings.saved_by =
            settings.saved_by.or_else(|| Release::of_unmarked_file(|key| seen.contains_key(key)));
        Ok(settings)
    }
}

/// Reads the text of the file `origin` as TOML, with each value's place.
pub fn parse_toml<'a>(text: &'a str, origin: &Path) -> Result<Spanned<DeTable<'a>>> {
    DeTable::parse(text).map_err(|error| match error.span() {
        Some(span) => {
            let before = text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
            let why = syntax(error.message(), text.lines().nth(before).unwrap_or(""));
            anyhow!("{}, line {}: {why}", shown(origin), before + 1)
        }
        None => anyhow!("{}: {}", shown(origin), printable(error.message())),
    })
}

/// A value as its flag would spell it.
pub fn scalar(value: &DeValue<'_>) -> Option<String> {
    Some(match value {
        DeValue::String(text) => text.to_string(),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
            .map_or_else(|_| number.to_string(), |number| number.to_string()),
        DeValue::Float(number) => number.to_string(),
        DeValue::Boolean(on) => on.to_string(),
        DeValue::Datetime(time) => time.to_string(),
        DeValue::Array(_) | DeValue::Table(_) => return None,
    })
}

/// Says why `line` is not TOML. The usual slip is a value copied from a flag, without quotes.
fn syntax(message: &str, line: &str) -> String {
    let (key, value) =
        line.split('#').next().and_then(|code| code.split_once('=')).unwrap_or_default();
    let (key, value) = (values::excerpt(key.trim()), value.trim());
    if message.starts_with("duplicate key") && !key.is_empty() {
        return format!("{key} is given twice");
    }
    if value.starts_with(|c: char| c.is_ascii_digit())
        && value.contains(',')
        && value.replace(',', "").parse::<f64>().is_ok()
    {
        return format!("write {key} with a decimal point, and without thousands separators");
    }
    let value = value.trim_end_matches([';', ',']).trim_matches(['“', '”', '„', '‘', '’']);
    let bare = value.starts_with(|c: char| c.is_alphanumeric() || c == '.')
        && !value.contains(['"', '\'']);
    if bare && keys::find(&key).is_ok() && DeValue::parse(value).is_err() {
        return format!("the value needs quotes: {key} = \"{}\"", values::excerpt(value));
    }
    match values::excerpt(line.trim()) {
        line if line.is_empty() => format!("this is not TOML: {}", printable(message)),
        line if !line.contains(['=', '[', ']', '"', '\'']) => {
            format!("`{line}` is not TOML: write key = value, or put # before a title")
        }
        line => format!("`{line}` is not TOML: {}", printable(message)),
    }
}
