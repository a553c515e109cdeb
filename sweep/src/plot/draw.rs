//! A figure as SVG.

use super::lines::{Figure, Line, Mark};
use anyhow::Result;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use sbr_analysis::plot::COLOURS;
use sbr_format::text::printable;

type Pixel = (i32, i32);

const WIDTH: i32 = 760;
const LEFT: i32 = 84;
const RIGHT: i32 = WIDTH - 30;
const TOP: i32 = 44;
const BOTTOM: i32 = 400;
const LEGEND: i32 = BOTTOM + 68;
const ROW: i32 = 20;
/// The longest label that fits half of the legend's width.
const SHORT: usize = 44;

const INK: RGBColor = RGBColor(34, 34, 34);
const GRID: RGBColor = RGBColor(228, 228, 228);

pub(super) fn svg(figure: &Figure) -> Result<String> {
    let is_short = figure.lines.iter().all(|line| line.label.chars().count() <= SHORT);
    let columns = if is_short { 2 } else { 1 };
    let rows = figure.lines.len().div_ceil(columns);
    let notes = LEGEND + ROW * rows as i32;
    let height = notes + ROW * figure.notes.len() as i32;
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (WIDTH as u32, height as u32));
        let page = Page { area: area.into_drawing_area(), figure };
        page.frame()?;
        for (index, line) in figure.lines.iter().enumerate() {
            page.line(line)?;
            let (column, row) = ((index / rows) as i32, (index % rows) as i32);
            page.key(line, (LEFT + column * (RIGHT - LEFT) / 2, LEGEND + row * ROW))?;
        }
        for (row, note) in (0..).zip(&figure.notes) {
            page.text(note, (LEFT, notes + row * ROW), 14, HPos::Left)?;
        }
        page.area.present()?;
    }
    Ok(svg)
}

/// At most `most` characters, all of which XML allows. The backend escapes markup.
fn fitted(text: &str, most: usize) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

struct Page<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    figure: &'a Figure,
}

impl Page<'_> {
    fn x(&self, value: f64) -> i32 {
        LEFT + (self.figure.x.share(value) * f64::from(RIGHT - LEFT)).round() as i32
    }

    fn y(&self, value: f64) -> i32 {
        BOTTOM - (self.figure.y.share(value) * f64::from(BOTTOM - TOP)).round() as i32
    }

    fn text(&self, text: &str, at: Pixel, size: i32, side: HPos) -> Result<()> {
        let style = ("sans-serif", size).into_font().color(&INK).pos(Pos::new(side, VPos::Center));
        Ok(self.area.draw_text(&fitted(text, 96), &style, at)?)
    }

    fn path(&self, points: &[Pixel], style: impl Into<ShapeStyle>) -> Result<()> {
        Ok(self.area.draw(&PathElement::new(points, style))?)
    }

    fn frame(&self) -> Result<()> {
        let Figure { title, x, y, .. } = self.figure;
        self.area.fill(&WHITE)?;
        let room = (RIGHT - LEFT) as usize / 7 / x.ticks.len().max(1);
        for (value, text) in &x.ticks {
            let at = self.x(*value);
            self.path(&[(at, TOP), (at, BOTTOM)], GRID)?;
            self.text(&fitted(text, room.max(7)), (at, BOTTOM + 14), 15, HPos::Center)?;
        }
        for (value, text) in &y.ticks {
            let at = self.y(*value);
            self.path(&[(LEFT, at), (RIGHT, at)], GRID)?;
            self.text(text, (LEFT - 7, at), 15, HPos::Right)?;
        }
        self.path(&[(LEFT, TOP), (LEFT, BOTTOM), (RIGHT, BOTTOM)], INK)?;
        self.text(title, (WIDTH / 2, TOP / 2), 19, HPos::Center)?;
        self.text(&x.label, ((LEFT + RIGHT) / 2, BOTTOM + 38), 17, HPos::Center)?;
        let upright = ("sans-serif", 17).into_font().transform(FontTransform::Rotate270);
        let upright = upright.color(&INK).pos(Pos::new(HPos::Center, VPos::Center));
        Ok(self.area.draw_text(&fitted(&y.label, 56), &upright, (16, (TOP + BOTTOM) / 2))?)
    }

    /// A series has a colour, and a column a dash. With one series, columns differ in both.
    fn colour(&self, line: &Line) -> RGBColor {
        let has_series = self.figure.lines.iter().any(|line| line.group > 0);
        let (r, g, b) = COLOURS[if has_series { line.group } else { line.column } % COLOURS.len()];
        RGBColor(r, g, b)
    }

    fn stroke(&self, line: &Line, points: Vec<Pixel>) -> Result<()> {
        let style = self.colour(line).stroke_width(2);
        match line.column % 3 {
            _ if points.len() < 2 => Ok(()),
            0 => self.path(&points, style),
            1 => Ok(self.area.draw(&DashedPathElement::new(points, 8, 5, style))?),
            _ => Ok(self.area.draw(&DashedPathElement::new(points, 3, 4, style))?),
        }
    }

    fn dot(&self, line: &Line, (x, y): Pixel) -> Result<()> {
        let colour = self.colour(line);
        // Series that have run out of colours differ in shape.
        let drawn = match (line.column + line.group / COLOURS.len()) % 4 {
            0 => self.area.draw(&Circle::new((x, y), 3, colour.filled())),
            1 => self.area.draw(&Rectangle::new([(x - 4, y - 4), (x + 4, y + 4)], colour)),
            2 => {
                let corners = [(x - 4, y), (x, y - 4), (x + 4, y), (x, y + 4)];
                self.area.draw(&Polygon::new(corners, colour.filled()))
            }
            _ => self.area.draw(&Cross::new((x, y), 4, colour)),
        };
        Ok(drawn?)
    }

    fn limit(&self, line: &Line, (x, y): Pixel) -> Result<()> {
        self.path(
            &[(x, y + 9), (x - 5, y), (x + 5, y), (x, y + 9)],
            self.colour(line).stroke_width(2),
        )
    }

    fn line(&self, line: &Line) -> Result<()> {
        let pixel = |mark: &Mark| (self.x(mark.x), self.y(mark.y));
        // Several marks at one x, as from several seeds, make a scatter.
        if self.figure.is_joined && line.marks.is_sorted_by(|a, b| a.x < b.x) {
            for run in line.marks.split(|mark| mark.is_limit) {
                self.stroke(line, run.iter().map(pixel).collect())?;
            }
        }
        for mark in &line.marks {
            let (x, y) = pixel(mark);
            if let Some((low, high)) = mark.interval {
                let (low, high) = (self.y(low), self.y(high));
                let bar =
                    [(x - 4, low), (x + 4, low), (x, low), (x, high), (x - 4, high), (x + 4, high)];
                self.path(&bar, self.colour(line))?;
            }
            if mark.is_limit { self.limit(line, (x, y)) } else { self.dot(line, (x, y)) }?;
        }
        Ok(())
    }

    fn key(&self, line: &Line, (x, y): Pixel) -> Result<()> {
        if !line.marks.is_empty() && line.marks.iter().all(|mark| mark.is_limit) {
            self.limit(line, (x + 17, y - 4))?;
        } else {
            self.stroke(line, vec![(x, y), (x + 34, y)])?;
            self.dot(line, (x + 17, y))?;
        }
        self.text(&line.label, (x + 42, y), 15, HPos::Left)
    }
}
