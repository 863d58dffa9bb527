//! The stiffness of a 2D particle list on six-noded triangles, as in the paper.

use std::collections::HashMap;

use nalgebra::{DMatrix, Matrix2, Matrix3, SMatrix};
use serde::Serialize;

use super::outline::{Outline, Point, SAME};
use super::system::{HELD, SparseSystem, number_free};
use super::triangulation::{Triangle, TriangleMesh, triangulate};
use crate::error::{Result, bad_input, require};
use crate::fem::boundary::{LoadGroup, load_groups};
use crate::geometry::{Particles, Shape};
use crate::grid::Label;
use crate::homogenize::describe;
use crate::material::Phases;
use crate::settings::{Backend, Boundary, Element, Settings};
use crate::solution::{Found, Solution};

/// Gaps below this share of the cell's width count as contact.
const CONTACT: f64 = 1e-7;
/// Dunavant's rule of degree four: for each orbit, a barycentric coordinate that comes twice, and a weight.
const QUADRATURE: [(f64, f64); 2] =
    [(0.445_948_490_915_965, 0.223_381_589_678_011), (0.091_576_213_509_771, 0.109_951_743_655_322)];

#[derive(Debug, Clone, Serialize)]
pub struct MeshSummary {
    pub nodes: usize,
    pub triangles: usize,
    /// The relative change of the stiffness from a mesh twice as coarse. The error is a fraction of it.
    pub change_from_coarser: f64,
}

pub fn check(particles: &Particles, settings: &Settings) -> Result<()> {
    require!(particles.shape == Shape::Disks, "a conforming mesh takes disks, not {}; use --grid", particles.shape);
    require!(settings.element == Element::Full, "--element bbar is for grids; six-noded triangles need no such help");
    require!(settings.backend != Backend::Gpu, "a conforming mesh is solved on the CPU; leave --backend out");
    let (list, limit) = (&particles.list, CONTACT * particles.cell[0]);
    let place = |index: usize| format!("{} at ({}, {})", index + 1, list[index].centre[0], list[index].centre[1]);
    let pairs = particles.close_pairs(limit);
    if let Some(&(a, b)) = pairs.first() {
        let other = if a == b { "its own image".into() } else { format!("particle {}", place(b)) };
        return Err(bad_input!(
            "particle {} touches or overlaps {other} ({} pairs do), and a conforming mesh needs a gap; generate with --gap, or use --grid",
            place(a),
            pairs.len()
        ));
    }
    let grazes = |&index: &usize| {
        (0..2).any(|axis| {
            [-1.0, 1.0].iter().any(|side| {
                (list[index].centre[axis] + side * list[index].radius + 0.5 * limit).rem_euclid(particles.cell[axis])
                    < limit
            })
        })
    };
    match (0..list.len()).find(grazes).filter(|_| settings.boundary != Boundary::Periodic) {
        Some(index) => Err(bad_input!(
            "particle {} just touches a side of the cell; move it, or use --boundary periodic",
            place(index)
        )),
        None => Ok(()),
    }
}

/// `fineness` divides the sizes of the triangles.
pub fn solve(particles: &Particles, phases: &Phases, settings: &Settings, fineness: usize) -> Result<Solution> {
    check(particles, settings)?;
    require!((1..=64).contains(&fineness), "--refine must be from 1 to 64 for a conforming mesh");
    let shares = [(Label::Matrix, 1.0 - particles.fraction()), (Label::Particle, particles.fraction())];
    let (assigned, mut warnings) =
        phases.assign(&[(Label::Matrix, 1), (Label::Particle, particles.list.len() as u64)])?;
    require!(!assigned[0].is_void(), "the matrix is void, so nothing holds the disks; give it E and nu");
    warnings.extend(assigned[0].expansion().map(|_| "thermal expansion is found on grids only".to_string()));
    let (cell, laws) = describe(
        2,
        shares.into_iter().zip(assigned).map(|((label, share), phase)| (label, share, phase)).collect(),
        settings,
    )?;
    let unit = laws.iter().map(|law| law.mean.diagonal().max()).fold(0.0, f64::max);
    let tensors = [0, 1].map(|phase| Matrix3::from_column_slice(laws[phase].tensor(2).as_slice()) / unit);
    let on_mesh = |fineness: f64| -> Result<_> {
        let mesh = triangulate(&Outline::new(particles, settings.boundary != Boundary::Periodic, fineness))?;
        let mut found = Found::new(3, Backend::Cpu);
        for group in load_groups(settings.boundary, 2, [0, 1, 2], false) {
            solve_group(&mesh, &tensors, &group, unit, &mut found)?;
        }
        Ok((found, mesh.points.len(), mesh.triangles.len()))
    };
    let (fine, coarse) = rayon::join(|| on_mesh(fineness as f64), || on_mesh(0.5 * fineness as f64));
    let ((found, nodes, triangles), coarse) = (fine?, coarse?.0);
    let change = crate::material::constants::relative_difference(&coarse.stiffness, &found.stiffness);
    if change > 0.05 {
        warnings.push(format!(
            "the stiffness changed by {:.0}% from a coarser mesh; try --refine {}",
            100.0 * change,
            2 * fineness
        ));
    }
    let mut solution = Solution::new(cell, found, warnings);
    solution.add("mesh", MeshSummary { nodes, triangles, change_from_coarser: change });
    Ok(solution)
}

/// The strain matrix and the weight at each quadrature point; `None` if the triangle folds over.
fn strain_matrices(points: &SMatrix<f64, 2, 6>) -> Option<Vec<(SMatrix<f64, 3, 12>, f64)>> {
    let at = |[a, b, c]: [f64; 3], weight: f64| {
        let by_b = [1.0 - 4.0 * a, 4.0 * b - 1.0, 0.0, 4.0 * (a - b), 4.0 * c, -4.0 * c];
        let by_c = [1.0 - 4.0 * a, 0.0, 4.0 * c - 1.0, -4.0 * b, 4.0 * b, 4.0 * (a - c)];
        let slopes = SMatrix::<f64, 6, 2>::from([by_b, by_c]);
        let jacobian: Matrix2<f64> = points * slopes;
        let gradients = slopes * jacobian.try_inverse().filter(|_| jacobian.determinant() > 0.0)?;
        let strain = SMatrix::from_fn(|row, unknown| match (row, unknown % 2) {
            (2, component) => gradients[(unknown / 2, 1 - component)],
            (row, component) => gradients[(unknown / 2, component)] * f64::from(row == component),
        });
        Some((strain, 0.5 * weight * jacobian.determinant()))
    };
    let orbit = |(twice, weight): (f64, f64)| {
        (0..3).map(move |odd| at(std::array::from_fn(|i| if i == odd { 1.0 - 2.0 * twice } else { twice }), weight))
    };
    QUADRATURE.into_iter().flat_map(orbit).collect()
}

/// The element matrix, and the nodal displacements of the three unit strains.
fn element(
    mesh: &TriangleMesh,
    triangle: &Triangle,
    tensor: &Matrix3<f64>,
) -> (SMatrix<f64, 12, 12>, SMatrix<f64, 12, 3>) {
    let points = SMatrix::<f64, 2, 6>::from_fn(|axis, node| {
        (mesh.points[triangle.nodes[node]] - mesh.points[triangle.nodes[0]])[axis]
    });
    // A sliver that its curved edge folds over is integrated as a straight one.
    let straight = SMatrix::from_fn(|axis, node| {
        if node < 3 { points[(axis, node)] } else { 0.5 * (points[(axis, node - 3)] + points[(axis, (node - 2) % 3)]) }
    });
    let (points, strains) = strain_matrices(&points)
        .map_or_else(|| (straight, strain_matrices(&straight).unwrap_or_default()), |strains| (points, strains));
    let imposed = SMatrix::from_fn(|unknown, case| match (case, unknown % 2) {
        (2, component) => 0.5 * points[(1 - component, unknown / 2)],
        (case, component) => points[(component, unknown / 2)] * f64::from(case == component),
    });
    (strains.iter().map(|(strain, weight)| strain.transpose() * tensor * strain * *weight).sum(), imposed)
}

/// The number of each node's two unknowns, and how many are free.
fn number_unknowns(mesh: &TriangleMesh, solid: &[&Triangle], group: &LoadGroup) -> (Vec<usize>, usize) {
    let on_side = |point: Point, axis: usize| point[axis] < 0.1 * SAME || point[axis] > mesh.sides[axis] - 0.1 * SAME;
    let mut twins: HashMap<[u64; 2], usize> = HashMap::new();
    let mut twin = |(node, &point): (usize, &Point)| match [0, 1]
        .map(|axis| on_side(point, axis) && !group.supports.any())
    {
        [false, false] => node,
        wraps => *twins.entry([0, 1].map(|axis| if wraps[axis] { 0 } else { point[axis].to_bits() })).or_insert(node),
    };
    let twins: Vec<usize> = mesh.points.iter().enumerate().map(&mut twin).collect();
    let mut used = vec![false; twins.len()];
    solid.iter().flat_map(|triangle| triangle.nodes).for_each(|node| used[twins[node]] = true);
    // Where no side holds a direction, one node does.
    let anchor = used.iter().position(|&used| used);
    let held_somewhere = group.supports.0[0] | group.supports.0[1];
    let (numbers, count) = number_free(2 * twins.len(), |unknown| {
        let (node, bit) = (unknown / 2, 1 << (unknown % 2));
        let on_support = (0..2).any(|axis| on_side(mesh.points[node], axis) && group.supports.0[axis] & bit != 0);
        used[node] && !on_support && (Some(node) != anchor || held_somewhere & bit != 0)
    });
    ((0..2 * twins.len()).map(|unknown| numbers[2 * twins[unknown / 2] + unknown % 2]).collect(), count)
}

fn solve_group(
    mesh: &TriangleMesh,
    tensors: &[Matrix3<f64>; 2],
    group: &LoadGroup,
    unit: f64,
    found: &mut Found,
) -> Result<()> {
    let tensor = |triangle: &Triangle| &tensors[usize::from(triangle.in_particle)];
    let solid: Vec<&Triangle> = mesh.triangles.iter().filter(|triangle| tensor(triangle)[0] > 0.0).collect();
    let (numbers, count) = number_unknowns(mesh, &solid, group);
    let unknowns =
        |triangle: &Triangle| -> [usize; 12] { std::array::from_fn(|at| numbers[2 * triangle.nodes[at / 2] + at % 2]) };
    let mut system = SparseSystem::new(count);
    // The energy and the residual of periodic displacements, whose columns are the three unit strains'.
    let evaluate = |periodic: &DMatrix<f64>, mut system: Option<&mut SparseSystem>| {
        let (mut energy, mut residual) = (Matrix3::zeros(), DMatrix::zeros(count, 3));
        for triangle in &solid {
            let ((matrix, imposed), unknowns) = (element(mesh, triangle, tensor(triangle)), unknowns(triangle));
            let moved =
                |at: usize, case: usize| if unknowns[at] == HELD { 0.0 } else { periodic[(unknowns[at], case)] };
            let total = imposed + SMatrix::<f64, 12, 3>::from_fn(|at, case| moved(at, case) - moved(at % 2, case));
            let force = matrix * total;
            energy += total.transpose() * force;
            for (at, &unknown) in unknowns.iter().enumerate().filter(|(_, unknown)| **unknown != HELD) {
                (0..3).for_each(|case| residual[(unknown, case)] -= force[(at, case)]);
            }
            system.iter_mut().for_each(|system| system.add(&unknowns, matrix.as_slice()));
        }
        (energy / mesh.sides.y, residual)
    };
    let loads = evaluate(&DMatrix::zeros(count, 3), Some(&mut system)).1;
    let factor = system.factor("a part of the matrix may be cut loose by pores; use --grid")?;
    let (energy, residual) = evaluate(&factor.solve(loads), None);
    let left = residual.tr_mul(&factor.solve(residual.clone())) / mesh.sides.y;
    for &row in &group.components {
        found.error = found.error.max(left[(row, row)].abs() / energy[(row, row)]);
        group.components.iter().for_each(|&column| {
            found.stiffness[(row, column)] = 0.5 * unit * (energy[(row, column)] + energy[(column, row)])
        });
    }
    Ok(())
}
