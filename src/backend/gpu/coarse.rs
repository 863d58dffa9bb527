//! The coarse levels on the device.

use std::collections::HashMap;
use std::ops::Range;

use bytemuck::Zeroable;
use nalgebra::DMatrix;

use super::exchange::{Courier, spans};
use super::matrix::Uploaded;
use super::runtime::allocator::{Allocator, Fitted};
use super::runtime::recorder::{Pass, Recorder};
use super::runtime::region::Region;
use super::runtime::uniforms::Product;
use super::small::{Small, encoded};
use crate::multigrid::Hierarchy;
use crate::multigrid::cycle::{Operation, ROLES, Step, Vector};
use crate::multigrid::factored::FactoredLevel;
use crate::multigrid::matrix::Matrix;
use crate::support::error::Result;
use crate::support::timing;

/// The smoothers' operators that the set-up has left on the device, by level.
pub type Operators = HashMap<usize, Uploaded>;

pub struct Coarse<'a> {
    hierarchy: &'a Hierarchy,
    width: usize,
    /// Those of the large levels.
    matrices: Vec<(&'a Matrix, Uploaded)>,
    scales: Vec<Region>,
    /// Each is `[rhs][unknown]`.
    vectors: Vec<Region>,
    unused: Region,
    small: Small<'a>,
    /// For each of the hierarchy's halos.
    spans: Vec<Vec<Range<usize>>>,
    /// By the words that describe them.
    prepared: HashMap<Vec<u32>, Vec<Pass>>,
}

impl<'a> Coarse<'a> {
    pub fn new(
        allocator: &mut Allocator,
        hierarchy: &'a Hierarchy,
        width: usize,
        mut operators: Operators,
    ) -> Fitted<Self> {
        let (mut matrices, mut scales) = (Vec::new(), Vec::new());
        let small = Small::new(allocator, hierarchy, width)?;
        for (index, level) in hierarchy.levels.iter().take(small.first).enumerate() {
            scales.push(allocator.filled(level.smoother.as_ref().map_or(&[][..], |smoother| &smoother.scale))?);
            // The operator comes first.
            for matrix in level.matrices() {
                matrices.push((matrix, operators.remove(&index).map_or_else(|| Uploaded::new(allocator, matrix), Ok)?));
            }
        }
        let sizes = hierarchy.sizes().into_iter().take(small.first).flat_map(|size| [size; ROLES]);
        let vectors = sizes.map(|size| allocator.zeroed(width * size)).collect::<Fitted<_>>()?;
        Ok(Self {
            hierarchy,
            width,
            matrices,
            scales,
            vectors,
            unused: allocator.zeroed(0)?,
            small,
            spans: hierarchy.halos.iter().map(spans).collect(),
            prepared: HashMap::new(),
        })
    }

    pub fn is_on_host(&self) -> bool {
        self.hierarchy.factored.is_some()
    }

    pub fn vector(&self, vector: Vector) -> &Region {
        self.vectors.get(vector.index()).unwrap_or(&self.small.vectors)
    }

    /// The loads of a factored level go to the host `through` a mappable buffer, and their solutions come back.
    fn solve_on_host(
        &self,
        recorder: &mut Recorder,
        level: &FactoredLevel,
        step: &Step,
        through: &Region,
    ) -> Result<()> {
        let mut loads = DMatrix::<f32>::zeros(level.unknowns, self.width);
        recorder.read(self.vector(step.input), 0, through, loads.as_mut_slice())?;
        let solutions = timing::stage("lower levels", || level.solve(loads.cast()).cast::<f32>());
        self.vector(step.output).write(&recorder.device, 0, solutions.as_slice())
    }

    pub fn run(&mut self, recorder: &mut Recorder, mut steps: &[Step], mappable: &Region) -> Result<()> {
        if let Some(level) = &self.hierarchy.factored {
            return self.solve_on_host(recorder, level, &steps[0], mappable);
        }
        let mut outcome = Ok(());
        while let Some(&Step { operation, input, .. }) = steps.first() {
            let taken = match (operation, self.small.leading(steps)) {
                (Operation::Exchange(way), _) => {
                    let (hierarchy, level) = (self.hierarchy, input.level);
                    let sizes = [hierarchy.sizes()[level], hierarchy.unknowns_per_node(level)];
                    let mut courier = Courier(recorder, mappable);
                    outcome = outcome.and(courier.pass(
                        (&hierarchy.halos[level], way),
                        &self.spans[level],
                        self.vector(input),
                        sizes,
                    ));
                    1
                }
                (_, 0) => self.run_large(recorder, steps),
                (_, count) => {
                    let run = self.small.run(&steps[..count]);
                    let key = bytemuck::cast_slice(&run.steps[..count]).to_vec();
                    let prepare = || vec![self.small.pass(recorder, run, self.width)];
                    let passes = self.prepared.entry(key).or_insert_with(prepare);
                    recorder.run(passes);
                    count
                }
            };
            steps = &steps[taken..];
        }
        outcome
    }

    /// Runs the first step, and returns how many that takes care of.
    fn run_large(&mut self, recorder: &mut Recorder, steps: &[Step]) -> usize {
        // A relaxation scales its own input, which saves a dispatch on each level.
        let (step, scaled, taken) = match (steps[0].operation, steps.get(1)) {
            (Operation::Scale(weight), Some(&next)) if matches!(next.operation, Operation::Relax(_)) => {
                (Step { input: steps[0].input, ..next }, weight, 2)
            }
            _ => (steps[0], 0.0, 1),
        };
        let (operation, weight) = encoded(step.operation);
        let key =
            [operation, weight.to_bits(), scaled.to_bits(), step.input.index() as u32, step.output.index() as u32];
        if !self.prepared.contains_key(&key[..]) {
            self.prepared.insert(key.to_vec(), self.passes(recorder, &step, scaled));
        }
        recorder.run(&self.prepared[&key[..]]);
        taken
    }

    /// Unless `scaled` is zero, the step first multiplies its input by that and the scale.
    fn passes(&self, recorder: &Recorder, step: &Step, scaled: f32) -> Vec<Pass> {
        let sizes = self.hierarchy.sizes();
        let (input_length, output_length) = (sizes[step.input.level], sizes[step.output.level]);
        // It moves so many vectors of the output's length.
        let ((operation, weight), vectors) = (
            encoded(step.operation),
            match step.operation {
                Operation::Relax(_) => 3,
                Operation::Restrict | Operation::Prolong => 1,
                _ => 2,
            },
        );
        let scale = self.scales.get(step.output.level).unwrap_or(&self.unused);
        let load = if step.output == Vector::load(step.output.level) {
            &self.unused
        } else {
            self.vector(Vector::load(step.output.level))
        };
        let uniform = Product {
            input_length: input_length as u32,
            output_length: output_length as u32,
            input_start: self.small.start(step.input).unwrap_or(0),
            output_start: self.small.start(step.output).unwrap_or(0),
            operation,
            weight,
            scaled,
            ..Product::zeroed()
        };
        let (wanted, none) = (step.matrix(self.hierarchy), Uploaded::none(output_length, &self.unused));
        let found = self.matrices.iter().find(|&&(known, _)| wanted.is_some_and(|wanted| std::ptr::eq(known, wanted)));
        let buffers = [scale, self.vector(step.input), load, self.vector(step.output)];
        found.map_or(&none, |(_, uploaded)| uploaded).passes(recorder, uniform, [self.width, vectors], buffers)
    }
}
