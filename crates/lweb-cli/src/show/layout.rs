//! Places boxes in columns, with each parent to the left of its children.
//!
//! An edge that passes a column gets a gap of its own there, so that it crosses no box.

/// The space between two columns, in which edges bend.
const COLUMN_GAP: i32 = 56;
const ROW_GAP: i32 = 14;
/// How often the columns are ordered, from one side and then from the other.
const SWEEPS: usize = 9;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rectangle {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub child: usize,
    pub parent: usize,
}

pub struct Layout {
    pub boxes: Vec<Rectangle>,
    /// For each edge, the gaps that it passes through, from the child to the parent.
    pub gaps: Vec<Vec<Rectangle>>,
}

/// A box or a gap.
struct Slot {
    column: usize,
    place: Rectangle,
    neighbours: Vec<usize>,
}

/// Lays out boxes of these widths and heights, from the origin.
pub fn arrange(sizes: &[(i32, i32)], edges: &[Edge]) -> Layout {
    let slot = |column, (width, height)| Slot {
        column,
        place: Rectangle { width, height, ..Rectangle::default() },
        neighbours: Vec::new(),
    };
    let columns = columns(sizes.len(), edges);
    let mut slots: Vec<Slot> =
        columns.iter().zip(sizes).map(|(&at, &size)| slot(at, size)).collect();
    let mut gaps = Vec::new();
    for &Edge { child, parent } in edges {
        let (from, to) = (columns[child], columns[parent]);
        let mut passed: Vec<usize> = (from.min(to) + 1..from.max(to)).collect();
        if from > to {
            passed.reverse();
        }
        let own = slots.len()..slots.len() + passed.len();
        slots.extend(passed.into_iter().map(|column| slot(column, (0, 0))));
        let chain: Vec<usize> = [child].into_iter().chain(own.clone()).chain([parent]).collect();
        for pair in chain.windows(2).filter(|pair| pair[0] != pair[1]) {
            slots[pair[0]].neighbours.push(pair[1]);
            slots[pair[1]].neighbours.push(pair[0]);
        }
        gaps.push(own);
    }
    place(&mut slots);
    let places = |slots: &[Slot]| slots.iter().map(|slot| slot.place).collect();
    Layout {
        boxes: places(&slots[..sizes.len()]),
        gaps: gaps.into_iter().map(|own| places(&slots[own])).collect(),
    }
}

/// The column of each box. An edge that would close a cycle is left to run the other way.
fn columns(count: usize, edges: &[Edge]) -> Vec<usize> {
    let mut parents: Vec<Vec<usize>> = vec![Vec::new(); count];
    for &Edge { child, parent } in edges {
        let (mut seen, mut next) = (vec![false; count], vec![parent]);
        while let Some(above) = next.pop() {
            if !std::mem::replace(&mut seen[above], true) {
                next.extend(&parents[above]);
            }
        }
        if !seen[child] {
            parents[child].push(parent);
        }
    }
    let mut columns = vec![0; count];
    loop {
        let after = |own: &Vec<usize>| own.iter().map(|&at| columns[at] + 1).max().unwrap_or(0);
        let next: Vec<usize> = parents.iter().map(after).collect();
        if next == columns {
            return columns;
        }
        columns = next;
    }
}

fn place(slots: &mut [Slot]) {
    let count = slots.iter().map(|slot| slot.column + 1).max().unwrap_or(0);
    let members = |column| (0..slots.len()).filter(|&own| slots[own].column == column).collect();
    let columns: Vec<Vec<usize>> = (0..count).map(members).collect();
    let mut x = 0;
    for column in &columns {
        let width = column.iter().map(|&own| slots[own].place.width).max().unwrap_or(0);
        for &own in column {
            slots[own].place.x = x;
            slots[own].place.width = width;
        }
        x += width + COLUMN_GAP;
    }
    for sweep in 0..SWEEPS {
        let is_rightwards = sweep % 2 == 0;
        for step in 0..count {
            let column = if is_rightwards { step } else { count - 1 - step };
            let behind = if is_rightwards { column.checked_sub(1) } else { Some(column + 1) };
            let wishes = columns[column].iter().map(|&own| (wish(slots, own, behind), own));
            stack(wishes.collect(), slots);
        }
    }
    let top = slots.iter().map(|slot| slot.place.y).min().unwrap_or(0);
    slots.iter_mut().for_each(|slot| slot.place.y -= top);
}

/// Where a slot would like its middle: level with its neighbours in a column, if it has any there.
fn wish(slots: &[Slot], own: usize, column: Option<usize>) -> i32 {
    let middle = |slot: &Slot| slot.place.y + slot.place.height / 2;
    let neighbours = slots[own].neighbours.iter().map(|&other| &slots[other]);
    let (sum, count) = neighbours
        .filter(|other| Some(other.column) == column)
        .fold((0, 0), |(sum, count), other| (sum + middle(other), count + 1));
    if count == 0 { middle(&slots[own]) } else { sum / count }
}

/// Puts the slots of a column in the order of their wishes. Those that would overlap form a run,
/// which lies where its members want it on average.
fn stack(mut wishes: Vec<(i32, usize)>, slots: &mut [Slot]) {
    wishes.sort_unstable();
    let mut packed = 0;
    // For each run, the sum of the shifts that its members want, and how many they are.
    let mut runs: Vec<(i32, i32)> = Vec::new();
    for &(middle, own) in &wishes {
        let place = &mut slots[own].place;
        place.y = packed;
        packed += place.height + ROW_GAP;
        let (mut sum, mut count) = (middle - place.height / 2 - place.y, 1);
        while let Some(above) = runs.pop_if(|above| above.0 / above.1 > sum / count) {
            sum += above.0;
            count += above.1;
        }
        runs.push((sum, count));
    }
    let shifts = runs.into_iter().flat_map(|(sum, count)| (0..count).map(move |_| sum / count));
    for ((_, own), shift) in wishes.into_iter().zip(shifts) {
        slots[own].place.y += shift;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_box_or_gap_overlaps_another_even_with_cycles() {
        let sizes: Vec<(i32, i32)> = (0..20).map(|own| (60 + own * 3, 24 + own % 4 * 18)).collect();
        let tree = (1..20).map(|child| (child, child / 2));
        let others = [(19, 0), (0, 17), (5, 5), (12, 3), (3, 12)];
        let edges: Vec<Edge> =
            tree.chain(others).map(|(child, parent)| Edge { child, parent }).collect();
        let Layout { boxes, gaps } = arrange(&sizes, &edges);
        assert!((1..20).all(|child| boxes[child / 2].x < boxes[child].x));
        assert_eq!(gaps[19].len(), 4);
        let all: Vec<Rectangle> = boxes.into_iter().chain(gaps.concat()).collect();
        for (index, a) in all.iter().enumerate() {
            assert!(a.x >= 0 && a.y >= 0, "{a:?}");
            for b in &all[..index] {
                let is_beside = a.x + a.width < b.x || b.x + b.width < a.x;
                let is_above = a.y + a.height < b.y || b.y + b.height < a.y;
                assert!(is_beside || is_above, "{a:?} {b:?}");
            }
        }
    }
}
