//! The picture in `lweb show --html`: a box for each table, and an arrow for each link.

use std::collections::{BTreeMap, BTreeSet};

use lweb_policy::schema::{ColumnId, Schema, TableId};
use lweb_policy::{Atom, Snapshot};

use super::access::TableAccess;
use super::layout::{self, Edge, Rectangle};

/// Lengths are in pixels, for the page's monospaced font.
const CHARACTER: i32 = 8;
const LINE: i32 = 18;
const PADDING: i32 = 6;
/// The space round the picture, in which a link from a table to itself turns.
const MARGIN: i32 = 26;
/// The tables that no link touches fill rows of at least this width.
const SHELF: i32 = 900;

#[derive(Default)]
pub struct Diagram {
    pub width: i32,
    pub height: i32,
    pub boxes: Vec<TableBox>,
    pub arrows: Vec<Arrow>,
}

pub struct TableBox {
    /// The number of the table's section on the page.
    pub section: usize,
    pub is_refused: bool,
    /// Its name, its foreign keys that are links, and what paths end in there.
    pub lines: Vec<Line>,
    pub x: i32,
    pub y: i32,
    pub width: i32,
}

pub struct Line {
    pub class: &'static str,
    pub text: String,
}

/// A foreign key, and the directions in which labels follow it.
#[derive(Default)]
pub struct Arrow {
    pub title: String,
    /// An SVG path from the child to the parent.
    pub curve: String,
    pub is_forward: bool,
    pub is_reverse: bool,
}

/// The child and the parent of a foreign key, each with its columns.
type Key<'a> = [(TableId, &'a [ColumnId]); 2];

impl Diagram {
    pub fn new(snapshot: &Snapshot, tables: &[TableAccess]) -> Self {
        let schema = snapshot.schema();
        let keys = arrows(snapshot);
        let linked: BTreeSet<TableId> = keys.keys().flatten().map(|(table, _)| *table).collect();
        let linked: Vec<TableId> = linked.into_iter().collect();
        let position = |table| linked.partition_point(|own| *own < table);
        let mut diagram = Self::default();
        diagram.boxes.extend(linked.iter().map(|&id| TableBox::new(schema.table_name(id), tables)));

        let (mut edges, mut lines) = (Vec::new(), Vec::new());
        for &[(child, columns), (parent, _)] in keys.keys() {
            let edge = Edge { child: position(child), parent: position(parent) };
            lines.push(diagram.boxes[edge.child].add("key", names(schema, child, columns)));
            edges.push(edge);
        }
        for (own, &id) in diagram.boxes.iter_mut().zip(&linked) {
            let gives = snapshot.dependents(id).iter().flat_map(|own| own.gives.atoms());
            let ends = gives.filter(|atom| atom.links().is_empty());
            for text in ends.map(|atom| end(schema, id, atom)).collect::<BTreeSet<_>>() {
                own.add("end", text);
            }
        }

        let sizes: Vec<_> = diagram.boxes.iter().map(|own| (own.width, own.height())).collect();
        let layout = layout::arrange(&sizes, &edges);
        for (own, place) in diagram.boxes.iter_mut().zip(&layout.boxes) {
            (own.x, own.y, own.width) = (place.x + MARGIN, place.y + PADDING, place.width);
        }
        for (index, arrow) in keys.into_values().enumerate() {
            let Edge { child, parent } = edges[index];
            let (child, parent) = (&diagram.boxes[child], &diagram.boxes[parent]);
            let curve = curve(child, lines[index], &layout.gaps[index], parent);
            diagram.arrows.push(Arrow { curve, ..arrow });
        }
        let places = layout.boxes.iter().chain(layout.gaps.iter().flatten());
        diagram.height = places.map(|own| own.y + own.height + MARGIN).max().unwrap_or(0);
        diagram.shelve(tables);
        diagram
    }

    /// Adds the tables that no link touches, in rows beneath the others.
    fn shelve(&mut self, tables: &[TableAccess]) {
        let right = |boxes: &[TableBox]| boxes.iter().map(|own| own.x + own.width).max();
        let limit = right(&self.boxes).unwrap_or(0).max(SHELF);
        let drawn: BTreeSet<usize> = self.boxes.iter().map(|own| own.section).collect();
        let all = tables.iter().map(|table| TableBox::new(table.name.clone(), tables));
        let (mut x, mut y) = (MARGIN, self.height + PADDING);
        for own in all.filter(|own| !drawn.contains(&own.section)) {
            if x > MARGIN && x + own.width > limit {
                (x, y) = (MARGIN, y + own.height() + 2 * PADDING);
            }
            self.height = y + own.height() + PADDING;
            let next = x + own.width + 2 * PADDING;
            self.boxes.push(TableBox { x, y, ..own });
            x = next;
        }
        self.width = right(&self.boxes).unwrap_or(0) + MARGIN;
    }
}

impl TableBox {
    fn new(name: String, tables: &[TableAccess]) -> Self {
        let index = tables.iter().position(|table| table.name == name);
        let mut new = Self {
            section: index.map_or(0, |index| index + 1),
            is_refused: index.is_some_and(|index| tables[index].parts.is_empty()),
            lines: Vec::new(),
            x: 0,
            y: 0,
            width: 0,
        };
        new.add("name", name);
        new
    }

    /// Returns the number of the new line.
    fn add(&mut self, class: &'static str, text: String) -> usize {
        // The characters of East Asian scripts are twice as wide.
        let cells: i32 = text.chars().map(|own| if own < '\u{1100}' { 1 } else { 2 }).sum();
        self.width = self.width.max(cells * CHARACTER + 3 * PADDING);
        self.lines.push(Line { class, text });
        self.lines.len() - 1
    }

    pub fn height(&self) -> i32 {
        LINE * self.lines.len() as i32 + 2 * PADDING
    }

    pub fn text_x(&self) -> i32 {
        self.x + PADDING * 3 / 2
    }

    pub fn baseline(&self, line: &usize) -> i32 {
        self.middle(*line) + LINE / 4
    }

    fn middle(&self, line: usize) -> i32 {
        self.y + PADDING + LINE * line as i32 + LINE / 2
    }
}

fn arrows(snapshot: &Snapshot) -> BTreeMap<Key<'_>, Arrow> {
    let schema = snapshot.schema();
    let mut arrows: BTreeMap<Key<'_>, Arrow> = BTreeMap::new();
    for link in snapshot.links() {
        let key = [link.child(), link.parent()];
        let [child, parent] = key.map(|(table, columns)| {
            format!("{}({})", schema.table_name(table), names(schema, table, columns))
        });
        let arrow = arrows.entry(key).or_default();
        arrow.title = format!("{child} references {parent}");
        arrow.is_forward |= !link.is_reverse;
        arrow.is_reverse |= link.is_reverse;
    }
    arrows
}

fn names(schema: &Schema, table: TableId, columns: &[ColumnId]) -> String {
    let names = columns.iter().map(|&own| schema.table(table).column(own).name.as_str());
    names.collect::<Vec<_>>().join(", ")
}

/// What a path ends in. A test is cut down to its column, since a list could be of any length.
fn end(schema: &Schema, table: TableId, atom: &Atom) -> String {
    match atom {
        Atom::When(path, _) => format!("when({})", path.definition(schema, table).name),
        Atom::Known(_) | Atom::Keyed(..) => schema.spell_atom(table, atom),
    }
}

/// From a line of the child, through the gaps, to the name of the parent.
fn curve(child: &TableBox, line: usize, gaps: &[Rectangle], parent: &TableBox) -> String {
    let (mut y, end) = (child.middle(line), parent.middle(0));
    if child.x == parent.x {
        let (x, turn) = (child.x, child.x - MARGIN - PADDING);
        return format!("M{x} {y}C{turn} {y} {turn} {end} {x} {end}");
    }
    // The side by which the curve enters something, and the side by which it leaves.
    let sides = |left: i32, width: i32| match parent.x < child.x {
        true => (left + width, left),
        false => (left, left + width),
    };
    let mut x = sides(child.x, child.width).1;
    let mut curve = format!("M{x} {y}");
    let gaps = gaps.iter().map(|gap| (sides(gap.x + MARGIN, gap.width), gap.y + PADDING));
    let arrival = sides(parent.x, parent.width).0;
    for ((enter, leave), level) in gaps.chain([((arrival, arrival), end)]) {
        let bend = (x + enter) / 2;
        curve += &format!("C{bend} {y} {bend} {level} {enter} {level}");
        if leave != enter {
            curve += &format!("H{leave}");
        }
        (x, y) = (leave, level);
    }
    curve
}
