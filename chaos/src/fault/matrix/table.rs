//! The cells that a file gives, in whatever layout, and the choice of the regions to use.

use super::MOST_REGIONS;
use super::captions::{self, OneWay};
use super::cell::{self, fold, list, shown};
use std::collections::HashMap;

const LONGEST_LABEL: usize = 200;

/// What spreadsheets and pandas call the margins of a pivot table.
const MARGINS: &str = "TOTAL TOTALS SUM ALL AVERAGE AVG MEAN MEDIAN MIN MINIMUM MAX MAXIMUM \
    GESAMT GESAMTERGEBNIS SUMME MITTELWERT MOYENNE TOTALE EINDTOTAAL PROMEDIO ИТОГ 总计 総計";

struct Region {
    label: String,
    /// The line that first names it.
    line: u64,
    is_source: bool,
    is_destination: bool,
    /// For each destination, the index of its cell in the table. It ends at the last one given.
    cells: Vec<Option<usize>>,
}

/// A cell that is not blank.
pub(super) struct MatrixCell<'a> {
    pub(super) text: &'a str,
    pub(super) line: u64,
}

/// Regions are numbered in the order in which they were added.
pub(super) struct Table<'a> {
    header_line: u64,
    pub(super) one_way: OneWay,
    regions: Vec<Region>,
    by_name: HashMap<String, usize>,
    cells: Vec<MatrixCell<'a>>,
}

impl<'a> Table<'a> {
    pub(super) fn new(header_line: u64, one_way: OneWay) -> Self {
        let (regions, by_name, cells) = Default::default();
        Self { header_line, one_way, regions, by_name, cells }
    }

    pub(super) fn source(&mut self, name: &str, line: u64) -> Result<usize, String> {
        self.region(name, line).inspect(|&region| self.regions[region].is_source = true)
    }

    pub(super) fn destination(&mut self, name: &str, line: u64) -> Result<usize, String> {
        self.region(name, line).inspect(|&region| self.regions[region].is_destination = true)
    }

    fn region(&mut self, name: &str, line: u64) -> Result<usize, String> {
        let (folded, label, next) = (fold(name), cell::label(name), self.regions.len());
        let why = if let Some(&known) = self.by_name.get(&folded) {
            return Ok(known);
        } else if name.is_empty() {
            "a region has no name".into()
        } else if label.chars().count() > LONGEST_LABEL {
            format!("{} is longer than {LONGEST_LABEL} characters", shown(name))
        } else if sbr_format::text::printable(name) != name {
            format!("{} has a control character", shown(name))
        } else if next == MOST_REGIONS {
            format!("the limit is {MOST_REGIONS} regions")
        } else {
            let cells = Vec::new();
            self.regions.push(Region {
                label,
                line,
                is_source: false,
                is_destination: false,
                cells,
            });
            self.by_name.insert(folded, next);
            return Ok(next);
        };
        Err(format!("line {line}: {why}"))
    }

    pub(super) fn set(
        &mut self,
        from: usize,
        to: usize,
        text: &'a str,
        line: u64,
    ) -> Result<(), String> {
        if cell::is_blank(text) {
            return Ok(());
        }
        if let Some(earlier) = self.get(from, to).filter(|earlier| earlier.text != text) {
            let (pair, earlier) = (self.pair(from, to), earlier.line);
            return Err(format!(
                "line {line}: {pair} already has another value, on line {earlier}"
            ));
        }
        let row = &mut self.regions[from].cells;
        row.resize(row.len().max(to + 1), None);
        row[to] = Some(self.cells.len());
        self.cells.push(MatrixCell { text, line });
        Ok(())
    }

    pub(super) fn get(&self, from: usize, to: usize) -> Option<&MatrixCell<'a>> {
        Some(&self.cells[(*self.regions[from].cells.get(to)?)?])
    }

    pub(super) fn label(&self, region: usize) -> &str {
        &self.regions[region].label
    }

    pub(super) fn pair(&self, from: usize, to: usize) -> String {
        format!("{} to {}", self.label(from), self.label(to))
    }

    fn names(&self, regions: &[usize]) -> String {
        list(regions.iter().map(|&region| shown(self.label(region))))
    }

    /// The regions to use, each pair of which has a value in at least one direction.
    pub(super) fn choose_regions(&self, remarks: &mut Vec<String>) -> Result<Vec<usize>, String> {
        let (margins, all): (Vec<_>, Vec<_>) =
            (0..self.regions.len()).partition(|&region| self.is_margin(region));
        if !margins.is_empty() {
            remarks.push(format!("left out as a total or an average: {}", self.names(&margins)));
        }
        let (mut chosen, one_sided): (Vec<usize>, Vec<usize>) = all.iter().partition(|&&region| {
            self.regions[region].is_source && self.regions[region].is_destination
        });
        if all.is_empty() {
            return Err(format!("line {}: the table has totals, but no regions", self.header_line));
        } else if one_sided.is_empty() || self.is_triangle(&all) {
            return match all.iter().find_map(|&from| Some((from, self.gaps(from, &all).next()?))) {
                Some((from, to)) => Err(self.missing(from, to)),
                None => Ok(all),
            };
        }
        let (no_column, no_row): (Vec<usize>, Vec<usize>) =
            one_sided.iter().partition(|&&region| self.regions[region].is_source);
        if chosen.len() < 2 {
            return Err(match no_column.first() {
                Some(&region) => format!(
                    "line {}: the header on line {} has no column {}",
                    self.regions[region].line,
                    self.header_line,
                    shown(self.label(region))
                ),
                None => format!("line {}: {} has no row", self.header_line, self.names(&no_row)),
            });
        }
        for (regions, lack) in [(no_column, "to"), (no_row, "from")] {
            if !regions.is_empty() {
                let names = self.names(&regions);
                remarks.push(format!("left out, with no round trips {lack} them: {names}"));
            }
        }
        self.leave_out_gaps(&mut chosen, remarks)?;
        Ok(chosen)
    }

    /// Leaves out the region with the most missing pairs, until none is missing.
    fn leave_out_gaps(
        &self,
        chosen: &mut Vec<usize>,
        remarks: &mut Vec<String>,
    ) -> Result<(), String> {
        let mut counts = vec![0; self.regions.len()];
        chosen.iter().for_each(|&region| counts[region] = self.gaps(region, chosen).count());
        while let Some(&worst) = chosen.iter().max_by_key(|&&region| counts[region]) {
            let gaps = Vec::from_iter(self.gaps(worst, chosen));
            match gaps.first() {
                None => break,
                Some(&other) if chosen.len() == 2 => return Err(self.missing(other, worst)),
                Some(_) => chosen.retain(|&region| region != worst),
            }
            gaps.iter().for_each(|&other| counts[other] -= 1);
            let (name, others) = (shown(self.label(worst)), self.names(&gaps));
            remarks.push(format!("{name} is left out, with no round trip to or from {others}"));
        }
        Ok(())
    }

    /// The regions for which neither direction to `from` has a value.
    fn gaps(&self, from: usize, among: &[usize]) -> impl Iterator<Item = usize> {
        let is_gap =
            move |&to: &usize| to != from && self.get(from, to).or(self.get(to, from)).is_none();
        among.iter().copied().filter(is_gap)
    }

    fn missing(&self, from: usize, to: usize) -> String {
        let (line, pair) = (self.regions[from].line, self.pair(from, to));
        format!("line {line}: {pair}: the round trip is missing in both directions")
    }

    /// Whether the table has no diagonal, and no pair in both directions. The first region then
    /// needs no column, and the last no row.
    fn is_triangle(&self, regions: &[usize]) -> bool {
        let is_twice = |a, b| self.get(a, b).and(self.get(b, a)).is_some();
        !regions.iter().any(|&a| regions.iter().any(|&b| is_twice(a, b)))
    }

    /// Whether a row is a total or an average. A real region called `MAX` or `All` is nearest to itself.
    fn is_margin(&self, region: usize) -> bool {
        let is_margin_word = |word: &str| MARGINS.split_whitespace().any(|known| known == word);
        let is_named_so = match &captions::words(self.label(region))[..] {
            [word] => is_margin_word(word),
            [first, second] => {
                [first, second].into_iter().any(|word| word == "TOTAL" || word == "ИТОГ")
            }
            _ => false,
        };
        let ms = |to| self.get(region, to).and_then(|found| cell::number(found.text));
        let mut others =
            (0..self.regions.len()).filter(|&to| to != region && self.regions[to].is_destination);
        is_named_so
            && !ms(region).is_some_and(|own| others.all(|to| ms(to).is_some_and(|ms| ms > own)))
    }
}
