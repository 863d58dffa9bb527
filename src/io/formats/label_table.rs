//! A plain table of labels: a line of text per row of pixels.

use crate::io::raster::{Endian, Raster};
use crate::io::sample::Sample;
use crate::io::table::{Row, Table};
use crate::support::error::{Result, require};

/// `None` where the text holds no numbers.
pub fn read(table: &Table) -> Option<Result<Raster>> {
    let is_data = |row: &Row| row.cells.iter().any(|cell| table.parse_number(cell).is_some());
    let widest = table.rows.last().map_or(0, |row| row.cells.len());
    let is_title =
        |row: &&Row| !is_data(row) || (row.cells.len() < widest && table.parse_number(row.cell(0)).is_none());
    let rows = &table.rows[table.rows.iter().take_while(is_title).count()..];
    (!rows.is_empty()).then(|| read_rows(table, rows))
}

fn read_rows(table: &Table, rows: &[Row]) -> Result<Raster> {
    let width = rows[0].cells.len();
    let counts_up = (0..width).all(|column| table.parse_number(rows[0].cell(column)) == Some(column as f64));
    let in_range = |row: &Row| {
        row.cells.iter().all(|cell| table.parse_number(cell).is_none_or(|label| label < width as f64 / 2.0))
    };
    require!(
        !(counts_up && width > 8 && rows.len() > 1 && rows[1..].iter().all(in_range)),
        "line {} counts 0, 1, 2, .. like column numbers; save the table without a header or an index",
        rows[0].line
    );
    let mut bytes = Vec::new();
    for row in rows {
        require!(
            row.cells.len() == width,
            "line {} has {} values but line {} has {width}; every row of pixels needs as many",
            row.line,
            row.cells.len(),
            rows[0].line
        );
        for column in 0..width {
            bytes.extend(table.number(row, column, "a label")?.to_le_bytes());
        }
    }
    Raster::new(&[width, rows.len()], Sample::Float(8), Endian::Little, bytes)
}
