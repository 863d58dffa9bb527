//! Particle lists: CSV with the columns `x,y[,z],r`, and what else is known in `#` lines.

use std::fmt::Write;

use super::table::{Row, Table};
use crate::model::geometry::{Particle, Particles, Shape};
use crate::support::error::{Result, bad_input, require};

/// The version of the format that this release writes.
const VERSION: u32 = 1;

fn is_radius(key: &str) -> bool {
    matches!(key, "r" | "radius")
}

fn header(table: &Table) -> Option<(&Row, &[Row])> {
    table.under_header(|keys| ["x", "y"].iter().all(|axis| keys.iter().any(|key| key == axis)))
}

/// A list has a header, or three or four columns that are not all whole numbers.
pub fn matches(table: &Table) -> bool {
    let fractional =
        |row: &Row| row.cells.iter().filter_map(|cell| table.parse_number(cell)).any(|value| value.fract() != 0.0);
    header(table).is_some()
        || (table.rows.iter().all(|row| (3..=4).contains(&row.cells.len())) && table.rows.iter().any(fractional))
}

pub fn read(table: &Table) -> Result<Particles> {
    if let Some(version) = table.comment("format") {
        let number = version.rsplit(' ').next().and_then(|number| number.parse::<u32>().ok());
        require!(
            number.is_some_and(|number| number <= VERSION),
            "its format is '{version}', which this release does not know; update moduli"
        );
    }
    let implied = |width: usize| Row {
        line: 0,
        cells: if width == 3 { vec!["x", "y", "r"] } else { vec!["x", "y", "z", "r"] }
            .into_iter()
            .map(String::from)
            .collect(),
    };
    let implied = implied(table.rows.first().map_or(3, |row| row.cells.len()));
    let (header, rows) = header(table).unwrap_or((&implied, &table.rows));
    let keys = header.keys();
    let axes: Vec<usize> = ["x", "y", "z"].iter().filter_map(|axis| keys.iter().position(|key| key == axis)).collect();
    let radius = keys.iter().position(|key| is_radius(key)).map(|column| (column, 1.0));
    let diameter = keys.iter().position(|key| matches!(key.as_str(), "d" | "diameter")).map(|column| (column, 0.5));
    let (size, factor) = radius
        .or(diameter)
        .ok_or_else(|| bad_input!("line {}: there is no column r; a particle list has x,y[,z],r", header.line))?;

    let shape: Shape = match table.comment("shape") {
        Some(name) => crate::support::keys::typed(&name.to_lowercase().into())
            .map_err(|_| bad_input!("the shape '{name}' is not disks, squares, spheres or cubes"))?,
        None if axes.len() == 2 => Shape::Disks,
        None => Shape::Spheres,
    };
    require!(
        shape.dimension() == axes.len(),
        "{shape} need {} coordinates, but the list has {}",
        shape.dimension(),
        axes.len()
    );
    let mut particles = Particles::new(shape);
    if let Some(sides) = table.comment("cell") {
        let words = sides
            .split(|letter: char| letter.is_whitespace() || ",;x\"".contains(letter))
            .filter(|word| !word.is_empty());
        let values: Vec<f64> = words.map(|word| word.parse().unwrap_or(f64::NAN)).collect();
        require!(
            values.len() == axes.len() && values.iter().all(|side| (1e-100..1e100).contains(side)),
            "the cell '{sides}' must be {} positive sides, such as '# cell: 1 1'",
            axes.len()
        );
        particles.cell[..values.len()].copy_from_slice(&values);
    }
    particles.seed = table.comment("seed").and_then(|seed| seed.parse().ok());
    particles.unit = table.comment("unit").map(str::to_string);
    let shortest = particles.cell[..axes.len()].iter().copied().fold(f64::MAX, f64::min);
    for row in rows {
        row.check_width(header)?;
        let mut particle = Particle { centre: [0.0; 3], radius: factor * table.number(row, size, header.cell(size))? };
        for (axis, &column) in axes.iter().enumerate() {
            particle.centre[axis] = table.number(row, column, header.cell(column))?;
        }
        let fits = particle.radius <= shortest
            && (0..3).all(|axis| (-1.0..=2.0).contains(&(particle.centre[axis] / particles.cell[axis])));
        require!(
            fits,
            "line {}: the particle lies outside its cell; state the cell's sides in a first line such as '# cell: 650 650'",
            row.line
        );
        require!(particle.radius > 0.0, "line {}: the radius must be positive", row.line);
        particles.list.push(particle);
    }
    Ok(particles)
}

/// Numbers are written in full, so that they read back to the same bits.
pub fn write(particles: &Particles) -> String {
    let dimension = particles.shape.dimension();
    let joined =
        |values: &[f64], separator: &str| values.iter().map(f64::to_string).collect::<Vec<_>>().join(separator);
    let mut text = format!("# format: moduli particles {VERSION}\n# shape: {}\n", particles.shape);
    let _ = writeln!(text, "# cell: {}", joined(&particles.cell[..dimension], " "));
    text.extend(particles.unit.iter().map(|unit| format!("# unit: {unit}\n")));
    text.extend(particles.seed.iter().map(|seed| format!("# seed: {seed}\n")));
    text += if dimension == 2 { "x,y,r\n" } else { "x,y,z,r\n" };
    for particle in &particles.list {
        let _ = writeln!(text, "{},{}", joined(&particle.centre[..dimension], ","), particle.radius);
    }
    text
}
