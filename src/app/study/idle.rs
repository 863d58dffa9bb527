//! Swept values that change no job.

use super::file::Axis;
use super::plan::Plan;
use super::property_table::property;
use crate::io::property_columns;
use crate::io::table::key;
use crate::model::material::{PROPERTIES, Selector};

/// Options that someone may take a table's column to set.
const OPTIONS: [&str; 11] =
    ["accuracy", "boundary", "count", "dirty_binder", "film", "fraction", "gap", "grid", "refine", "seed", "threshold"];

const VISCOELASTIC: [&str; 4] = ["frequency", "strain", "strain_rate", "temperature"];

/// Whether a name joins a label and a property by something other than a point, as `matrix_E` and `E 1` do.
fn is_misjoined(name: &str) -> bool {
    let is_pair = |label: &str, property: &str| label.parse::<Selector>().is_ok() && PROPERTIES.contains(&property);
    key(name)
        .split_once(['_', ':', '/'])
        .is_some_and(|(first, second)| is_pair(first, second) || is_pair(second, first))
}

impl Plan<'_> {
    fn idle(&self, axis: &Axis, name: &str) -> Option<String> {
        match property(name).and_then(Result::ok) {
            Some((selector, _)) if self.used.contains(&selector) => None,
            Some((selector, _)) => {
                Some(format!("'{name}' changes nothing: no cell has a label that takes phase {selector}"))
            }
            None if !axis.is_table => None,
            None if property_columns::property(name).is_some() || is_misjoined(name) => Some(format!(
                "the column '{name}' changes nothing; to set a phase's property, name it like 'matrix.E' or '0.nu'"
            )),
            None => (OPTIONS.contains(&key(name).as_str())
                || (self.is_viscoelastic && VISCOELASTIC.contains(&key(name).as_str())))
            .then(|| {
                format!(
                    "the column '{name}' changes nothing; a table sets properties alone, so sweep it by its own key"
                )
            }),
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let axes = self.study.cells.iter().flat_map(|cell| &cell.axes).filter(|axis| axis.len() > 0);
        let mut warnings: Vec<String> = axes
            .flat_map(|axis| axis.value(0).into_iter().filter_map(move |(name, _)| self.idle(axis, &name)))
            .collect();
        warnings.sort();
        warnings.dedup();
        warnings
    }
}
