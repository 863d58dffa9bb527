//! Averages and percentiles of the fields in each phase.

use serde::Serialize;
use serde_json::{Value, json};

use super::Fields;
use crate::model::grid::{Grid, Label};
use crate::physics::Space;

#[derive(Debug, Clone, Serialize)]
pub struct Spread {
    pub mean: f64,
    pub p1: f32,
    pub p5: f32,
    pub p50: f32,
    pub p95: f32,
    pub p99: f32,
    pub max: f32,
}

#[derive(Debug, Clone)]
pub struct PhaseStatistics {
    pub label: Label,
    pub mean_strain: Vec<f64>,
    pub mean_stress: Vec<f64>,
    pub von_mises: Spread,
    pub energy_density: Spread,
}

impl PhaseStatistics {
    pub fn json(&self, space: Space) -> Value {
        let [_, strain, stress, intensity, energy] = space.words().fields;
        json!({
            "label": self.label,
            format!("mean_{strain}"): self.mean_strain,
            format!("mean_{stress}"): self.mean_stress,
            intensity: self.von_mises,
            energy: self.energy_density,
        })
    }
}

impl Spread {
    /// `values` is not empty.
    pub fn of(mut values: Vec<f32>) -> Self {
        values.sort_unstable_by(f32::total_cmp);
        let at = |percent: usize| values[((values.len() - 1) * percent + 50) / 100];
        let mean = values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len() as f64;
        Self { mean, p1: at(1), p5: at(5), p50: at(50), p95: at(95), p99: at(99), max: at(100) }
    }
}

pub fn by_phase(grid: &Grid, fields: &Fields) -> Vec<PhaseStatistics> {
    let mut members: Vec<Vec<usize>> = vec![Vec::new(); grid.counts().len()];
    grid.indices().iter().enumerate().for_each(|(voxel, &index)| members[usize::from(index)].push(voxel));
    let size = fields.mean_strain.len();
    let statistics = |(&(label, _), voxels): (&(Label, u64), Vec<usize>)| {
        let mean = |tensors: &[f32]| {
            (0..size)
                .map(|at| {
                    voxels.iter().map(|voxel| f64::from(tensors[voxel * size + at])).sum::<f64>() / voxels.len() as f64
                })
                .collect()
        };
        let spread = |values: &[f32]| Spread::of(voxels.iter().map(|&voxel| values[voxel]).collect());
        PhaseStatistics {
            label,
            mean_strain: mean(&fields.strain),
            mean_stress: mean(&fields.stress),
            von_mises: spread(&fields.von_mises),
            energy_density: spread(&fields.energy_density),
        }
    };
    grid.counts().iter().zip(members).map(statistics).collect()
}
