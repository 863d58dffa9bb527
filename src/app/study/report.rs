//! A study's summary, for the terminal and as a page.

use serde_json::Value;

use super::summary::{Group, Summary};
use super::table::plain;
use crate::app::report::chart::{Chart, Mark};
use crate::app::report::page::Page;
use crate::app::report::{Rows, optional, row};

/// The page is for reading; the CSV files have everything.
const LISTED: usize = 500;

pub fn rows(summary: &Summary, most: usize) -> Rows {
    let quantities = summary.quantities();
    let header = summary
        .parameters
        .iter()
        .map(String::as_str)
        .chain(["n"])
        .chain(quantities.iter().flat_map(|&(_, symbol)| [symbol, "sd", "95% +-"]));
    let line = |group: &Group| {
        let parameters = summary.parameters.iter().map(|name| group.parameters.get(name).map_or(String::new(), plain));
        let numbers = quantities.iter().map(|(name, _)| group.sample(name)).flat_map(|sample| {
            [optional(sample.mean(), 4), optional(sample.deviation(), 2), optional(sample.half_interval(), 2)]
        });
        row(&group.cell, parameters.chain([group.solved.to_string()]).chain(numbers))
    };
    let more = summary.groups.len().checked_sub(most).filter(|&more| more > 0).map(|more| vec![format!("{more} more")]);
    std::iter::once(row("cell", header)).chain(summary.groups.iter().take(most).map(line)).chain(more).collect()
}

/// Young's modulus or the conductivity against one numeric parameter, with a series per setting of the others; or, with none, by group.
fn chart(summary: &Summary, (quantity, symbol): (&str, &str), parameter: Option<&String>) -> Chart {
    let title = format!("{}, with 95% intervals", if quantity == "young" { "Young's modulus" } else { "Conductivity" });
    let mut chart = Chart::new(&title, parameter.map_or("group", String::as_str), symbol);
    let mut series: Vec<(String, Vec<[f64; 3]>)> = Vec::new();
    for (index, group) in summary.groups.iter().take(LISTED).enumerate() {
        let others = group
            .parameters
            .iter()
            .filter(|(name, _)| Some(*name) != parameter && !summary.table_columns.contains(name));
        let name = others.fold(group.cell.clone(), |text, (name, value)| format!("{text}, {name} {}", plain(value)));
        let along =
            parameter.map_or(Some(index as f64), |parameter| group.parameters.get(parameter).and_then(Value::as_f64));
        let Some((along, mean)) = along.zip(group.sample(quantity).mean()) else { continue };
        let name = if parameter.is_some() { name } else { String::new() };
        if !series.iter().any(|(own, _)| *own == name) {
            series.push((name.clone(), Vec::new()));
        }
        series
            .iter_mut()
            .filter(|(own, _)| *own == name)
            .for_each(|(_, points)| points.push([along, mean, group.sample(quantity).half_interval().unwrap_or(0.0)]));
    }
    chart.categories = summary
        .groups
        .iter()
        .take(if parameter.is_some() { 0 } else { LISTED })
        .map(|group| group.cell.clone())
        .collect();
    chart.logarithmic = [0, 1].map(|axis| {
        let values = || series.iter().flat_map(|(_, points)| points).map(|point| point[axis]);
        let least = values().fold(f64::MAX, f64::min);
        least > 0.0 && values().any(|value| value > 30.0 * least) && (axis == 1 || parameter.is_some())
    });
    let joined = parameter.is_some_and(|parameter| !summary.table_columns.contains(parameter));
    for (colour, (name, mut points)) in series.into_iter().enumerate() {
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        chart.add_with_bars(&name, colour, if joined { Mark::LineAndDots } else { Mark::Dots }, points);
    }
    chart
}

pub fn page(summary: &Summary) -> String {
    let mut page = Page::new(&summary.name);
    page.paragraph(&format!(
        "{} jobs in {} groups. A group is the jobs that differ only by seed; unconverged ones are left out of it.",
        summary.jobs,
        summary.groups.len()
    ));
    summary.problems().iter().for_each(|problem| page.warning(problem));
    let varies = |name: &&String| {
        let mut values = summary.groups.iter().filter_map(|group| group.parameters.get(*name)?.as_f64());
        values.next().is_some_and(|first| values.any(|value| value != first))
    };
    let numeric: Vec<Option<&String>> = summary.parameters.iter().filter(varies).map(Some).take(6).collect();
    for parameter in if numeric.is_empty() { vec![None] } else { numeric } {
        for quantity in summary.quantities().into_iter().filter(|quantity| quantity.0 != "poisson") {
            page.chart(&chart(summary, quantity, parameter));
        }
    }
    page.heading("Groups");
    page.table(&rows(summary, LISTED));
    page.finish()
}
