use std::path::Path;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::Results;
use super::markdown::{CALLERS, DATABASES};
use crate::site::Cell;
use crate::ways::{Comparison, WAYS};

const FONT: (&str, u32) = ("sans-serif", 16);
const TITLE: (&str, u32) = ("sans-serif", 21);
const LWEB: RGBColor = RGBColor(31, 95, 191);
const VANILLA: RGBColor = RGBColor(150, 158, 168);
/// In the order of [`WAYS`].
const COLOURS: [RGBColor; WAYS.len()] =
    [VANILLA, LWEB, RGBColor(240, 200, 140), RGBColor(225, 155, 60), RGBColor(170, 100, 20)];

pub fn draw(results: &Results, folder: &Path) -> Result<()> {
    for (database, name) in DATABASES.into_iter().filter(|(own, _)| !results.cells(own).is_empty())
    {
        overheads(&results.cells(database), name, &folder.join(format!("{database}.svg")))?;
    }
    if !results.tenants.is_empty() {
        let all: Vec<_> = (results.tenants.iter())
            .map(|own| (format!("{}, {}k rows", own.operation, own.rows / 1000), own))
            .collect();
        rates("Operations a second on one tenant's rows", &all, &folder.join("tenants.svg"))?;
    }
    for (teams, caller, file) in CALLERS {
        let all: Vec<_> = (results.links.iter().filter(|own| own.teams == teams))
            .map(|own| {
                let links = if own.links == 1 { "one link" } else { "two links" };
                (format!("{}, {links}", own.comparison.operation), &own.comparison)
            })
            .collect();
        if !all.is_empty() {
            rates(
                &format!("Operations a second for a caller in {caller}"),
                &all,
                &folder.join(file),
            )?;
        }
    }
    Ok(())
}

fn blank_page(path: &Path, height: u32) -> Result<DrawingArea<SVGBackend<'_>, Shift>> {
    let area = SVGBackend::new(path, (860, height)).into_drawing_area();
    area.fill(&WHITE)?;
    Ok(area)
}

fn draw_legend<'a, 'b: 'a>(
    chart: &mut ChartContext<'a, SVGBackend<'b>, impl CoordTranslate>,
) -> Result<()> {
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperRight).background_style(WHITE).label_font(FONT);
    Ok(legend.draw()?)
}

/// The name at a whole number of a category axis.
fn category(names: &[String], at: f64) -> String {
    names
        .get(at.round() as usize)
        .filter(|_| (at - at.round()).abs() < 0.01)
        .cloned()
        .unwrap_or_default()
}

fn overheads(cells: &[&Cell], database: &str, path: &Path) -> Result<()> {
    let area = blank_page(path, 720)?;
    let names: Vec<String> =
        cells.iter().rev().map(|own| format!("{}, {}", own.handler, own.concurrency)).collect();
    let points = cells.iter().flat_map(|own| [own.overhead.pct, own.noise.pct]);
    let (least, most) =
        (points.clone().fold(-2.0, f64::min) - 4.0, points.fold(5.0, f64::max) + 4.0);
    let mut chart = ChartBuilder::on(&area)
        .caption(format!("Overhead on {database}, by handler and concurrency"), TITLE)
        .margin(16)
        .x_label_area_size(48)
        .y_label_area_size(250)
        .build_cartesian_2d(least..most, -0.5..names.len() as f64 + 1.5)?;
    let mut mesh = chart.configure_mesh();
    mesh.disable_y_mesh().max_light_lines(0).label_style(FONT).y_labels(names.len() + 3);
    mesh.x_desc("Extra time in percent, with its 95% interval")
        .y_label_formatter(&|at| category(&names, *at))
        .draw()?;
    for (name, colour, shift) in [("lweb", LWEB, 0.15), ("vanilla against itself", VANILLA, -0.15)]
    {
        let bar = |(row, cell): (usize, &&Cell)| {
            let own = if colour == LWEB { cell.overhead } else { cell.noise };
            ErrorBar::new_horizontal(
                row as f64 + shift,
                own.low_pct,
                own.pct,
                own.high_pct,
                colour.filled(),
                7,
            )
        };
        let series = chart.draw_series(cells.iter().rev().enumerate().map(bar))?;
        series.label(name).legend(move |(x, y)| Circle::new((x + 8, y), 4, colour.filled()));
    }
    draw_legend(&mut chart)?;
    Ok(area.present()?)
}

/// A group of bars for each named comparison.
fn rates(title: &str, named: &[(String, &Comparison)], path: &Path) -> Result<()> {
    let area = blank_page(path, 460)?;
    let (names, all): (Vec<String>, Vec<&Comparison>) = named.iter().cloned().unzip();
    let most =
        all.iter().flat_map(|own| &own.per_second).map(|(_, rate)| *rate).fold(0.0, f64::max);
    let mut chart = ChartBuilder::on(&area)
        .caption(title, TITLE)
        .margin(16)
        .x_label_area_size(32)
        .y_label_area_size(64)
        .build_cartesian_2d(-0.5..names.len() as f64 - 0.5, 0.0..1.45 * most)?;
    let mut mesh = chart.configure_mesh();
    mesh.disable_x_mesh().max_light_lines(0).label_style(FONT).x_labels(names.len());
    mesh.x_label_formatter(&|at| category(&names, *at))
        .y_label_formatter(&|rate| format!("{rate:.0}"))
        .draw()?;
    for (way, (name, colour)) in WAYS.into_iter().zip(COLOURS).enumerate() {
        let bar = |(group, own): (usize, &Comparison)| {
            let left = group as f64 - 0.4 + 0.16 * way as f64;
            Rectangle::new([(left, 0.0), (left + 0.15, own.per_second[way].1)], colour.filled())
        };
        let series = chart.draw_series(all.iter().copied().enumerate().map(bar))?;
        series
            .label(name)
            .legend(move |(x, y)| Rectangle::new([(x, y - 5), (x + 14, y + 5)], colour.filled()));
    }
    draw_legend(&mut chart)?;
    Ok(area.present()?)
}
