//! How N nodes are laid out in the room that the grid has.

use ratatui::layout::{Constraint::Length, Rect};

/// How a cell is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CellStyle {
    /// A box with the node's id, its mark and, if it is wide, the mark's name.
    Card,
    /// The node's id and its mark.
    Tag,
    /// The mark alone, this many characters wide.
    Dot(u16),
}

/// Each kind of cell with the width and height that it takes, gaps included. Richest first.
const CELLS: [(CellStyle, u16, u16); 11] = [
    (CellStyle::Card, 32, 9),
    (CellStyle::Card, 32, 5),
    (CellStyle::Card, 18, 5),
    (CellStyle::Card, 16, 3),
    (CellStyle::Card, 9, 3),
    (CellStyle::Tag, 8, 2),
    (CellStyle::Tag, 8, 1),
    (CellStyle::Dot(3), 4, 1),
    (CellStyle::Dot(2), 3, 1),
    (CellStyle::Dot(1), 2, 1),
    (CellStyle::Dot(1), 1, 1),
];

#[derive(Clone, Copy, Debug)]
pub(super) struct Tiling {
    pub(super) cell: CellStyle,
    /// Nodes in each cell.
    pub(super) packed: usize,
    pub(super) columns: usize,
    /// The width of the ids that begin each row, or 0 without them.
    pub(super) gutter: u16,
    pitch: (u16, u16),
    /// What the cells and the gutter cover.
    pub(super) area: Rect,
}

impl Tiling {
    /// The richest cells that show every node in `room`, which is not empty.
    pub(super) fn fit(nodes: usize, room: Rect) -> Self {
        let nodes = nodes.max(1);
        let place = |cell, pitch: (u16, u16), packed, columns: usize, gutter| {
            let rows = nodes.div_ceil(packed).div_ceil(columns);
            let size = (gutter + columns as u16 * pitch.0, rows as u16 * pitch.1);
            let area = room.centered(Length(size.0), Length(size.1));
            Self { cell, packed, columns, gutter, pitch, area }
        };
        for (cell, width, height) in CELLS {
            let gutter = if matches!(cell, CellStyle::Dot(_)) { gutter(nodes) } else { 0 };
            let most = usize::from(room.width.saturating_sub(gutter) / width).min(nodes);
            let rows = usize::from(room.height / height);
            // A power of two makes ids easy to count off, and fills the last row of most groups.
            let round =
                if most == nodes { most } else { most.checked_ilog2().map_or(0, |n| 1 << n) };
            if let Some(columns) = [round, most].into_iter().find(|columns| columns * rows >= nodes)
            {
                return place(cell, (width, height), 1, columns, gutter);
            }
        }
        let packed = nodes.div_ceil(room.area() as usize);
        let columns = nodes.div_ceil(packed).div_ceil(room.height.into());
        place(CellStyle::Dot(1), (1, 1), packed, columns, 0)
    }

    /// Where the cell with this index goes.
    pub(super) fn place(&self, index: usize) -> Rect {
        let (column, row) = ((index % self.columns) as u16, (index / self.columns) as u16);
        let (width, height) = self.pitch;
        let x = self.area.x + self.gutter + column * width;
        Rect::new(x, self.area.y + row * height, width, height)
    }
}

/// The rows in which every node gets a cell of its own.
pub(super) fn rows_unpacked(nodes: usize, width: u16) -> u16 {
    let columns = usize::from(width.saturating_sub(gutter(nodes)).max(1));
    nodes.div_ceil(1 << columns.ilog2()).try_into().unwrap_or(u16::MAX)
}

fn gutter(nodes: usize) -> u16 {
    nodes.max(1).ilog10() as u16 + 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[ignore = "slow"]
    fn slow_every_node_has_a_place_inside_the_room() {
        for nodes in [1, 4, 16, 100, 512, 1000, 4096, 1_000_000_usize] {
            for (width, height) in (1..200).step_by(7).flat_map(|w| (1..40).map(move |h| (w, h))) {
                let room = Rect::new(2, 3, width, height);
                let tiling = Tiling::fit(nodes, room);
                let cells = nodes.div_ceil(tiling.packed);
                for place in [0, tiling.columns - 1, cells - 1].map(|index| tiling.place(index)) {
                    assert_eq!(room.union(place), room, "{nodes} nodes: {tiling:?}");
                }
            }
        }
    }
}
