//! Phases from a file: lines as `--phase` takes them, a table with a row per label, or a JSON object.

use std::path::Path;

use serde_json::Value;

use super::table::Table;
use super::text;
use crate::model::material::{PROPERTIES, Phase, Phases};
use crate::support::error::{Result, bad_input, require};

pub fn read(path: &Path) -> Result<Phases> {
    crate::io::file::load(path)
        .and_then(|bytes| parse(&text::decode(&bytes)))
        .map_err(|error| error.within(path.display()))
}

fn parse(text: &str) -> Result<Phases> {
    if text.trim_start().starts_with('{') {
        let value: Value = serde_json::from_str(text).map_err(|cause| bad_input!("it is not valid JSON ({cause})"))?;
        // A result's phases can be used again.
        return from_json(value.get("phases").unwrap_or(&value));
    }
    let table = Table::parse(text);
    let is_label = |key: &String| key == "label" || key == "phase";
    let Some((header, rows)) = table.under_header(|keys| keys.len() > 1 && keys.iter().any(is_label)) else {
        let is_phase = |line: &&str| {
            !line.starts_with('#')
                || line.split(':').next().is_some_and(|label| label.parse::<crate::model::grid::Label>().is_ok())
        };
        return Phases::parse(text.lines().map(str::trim).filter(|line| !line.is_empty()).filter(is_phase));
    };
    let keys = header.keys();
    let label_column = keys.iter().position(|key| key == "label").or(keys.iter().position(is_label)).unwrap_or(0);
    let mut phases = Phases::new();
    for row in rows {
        row.check_width(header)?;
        let given = |column: &usize| PROPERTIES.contains(&keys[*column].as_str()) && !row.cell(*column).is_empty();
        let phase = if row.cells.iter().any(|cell| cell.eq_ignore_ascii_case("void")) {
            Ok(Phase::void())
        } else {
            let value = |column: usize| Ok((keys[column].clone(), table.number(row, column, header.cell(column))?));
            Phase::from_properties((0..keys.len()).filter(given).map(value).collect::<Result<_>>()?)
        };
        let added = phase.and_then(|phase| phases.add(row.cell(label_column).parse()?, phase));
        added.map_err(|error| error.within(format_args!("line {}", row.line)))?;
    }
    require!(!rows.is_empty(), "there are no phases under the header; add a row per label");
    Ok(phases)
}

/// Reads `{"0": "void", "1": {"E": 70, "nu": 0.3}, "2": "K=2,G=1"}`.
pub fn from_json(value: &Value) -> Result<Phases> {
    let entries = value
        .as_object()
        .ok_or_else(|| bad_input!("phases must be an object, such as {{\"1\": {{\"E\": 70, \"nu\": 0.3}}}}"))?;
    let mut phases = Phases::new();
    for (label, phase) in entries {
        let mut add = || phases.add(label.parse()?, phase_from_json(phase)?);
        add().map_err(|error| error.within(format_args!("phase '{label}'")))?;
    }
    Ok(phases)
}

fn phase_from_json(value: &Value) -> Result<Phase> {
    let number = |(name, value): (&String, &Value)| {
        Ok((name.clone(), value.as_f64().ok_or_else(|| bad_input!("{name} is {value}, which is not a finite number"))?))
    };
    match value {
        Value::String(text) => text.parse(),
        Value::Object(values) => Phase::from_properties(values.iter().map(number).collect::<Result<_>>()?),
        other => Err(bad_input!("{other} is not a phase; write {{\"E\": 70, \"nu\": 0.3}} or \"void\"")),
    }
}
