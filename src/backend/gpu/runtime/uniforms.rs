//! The uniform structures of the shaders, which document their fields. A test compares the two layouts.

use bytemuck::{Pod, Zeroable};

macro_rules! uniforms {
    ($($name:ident { $($field:ident: $kind:ty),+ $(,)? })+) => {
        $(
            #[repr(C)]
            #[derive(Debug, Clone, Copy, Pod, Zeroable)]
            pub struct $name { $(pub $field: $kind),+ }
        )+

        /// The name and the offset of each field of a structure.
        #[cfg(test)]
        pub fn fields(structure: &str) -> Option<Vec<(&'static str, usize)>> {
            match structure {
                $(stringify!($name) => Some(vec![$((stringify!($field), std::mem::offset_of!($name, $field))),+]),)+
                _ => None,
            }
        }
    };
}

uniforms! {
    Grid {
        columns: u32,
        rows: u32,
        layers: u32,
        pitch: u32,
        first_layer: u32,
        own_layers: u32,
        layers_below: u32,
        layers_above: u32,
        origin: u32,
        whole_layers: u32,
        unused: [u32; 2],
    }
    Apply {
        grid: Grid,
        slopes: [f32; 3],
        weight: f32,
        tiles: [u32; 2],
        march: u32,
        stage: u32,
        scale_components: u32,
        workgroups: u32,
        first_partial: u32,
        partials_per_rhs: u32,
    }
    Sweeps {
        grid: Grid,
        slopes: [f32; 3],
        scaled: f32,
        weights: [f32; 3],
        count: u32,
        tiles: [u32; 2],
        march: u32,
        ends_in_defect: u32,
        scale_components: u32,
        workgroups: u32,
        partials_per_rhs: u32,
    }
    Member { first_lane: u32, lanes: u32, workgroups: u32, unused: u32, selection: [u32; 8], starts: [u32; 12] }
    Update {
        line: u32,
        length: u32,
        tasks: u32,
        weight: f32,
        scale_components: u32,
        workgroups: u32,
        first_partial: u32,
        partials_per_rhs: u32,
    }
    Reduce { partials: u32, partials_per_rhs: u32, is_curvature: u32, entry: u32, entries: u32 }
    Transfer {
        grid: Grid,
        basis: [u32; 3],
        scale_components: u32,
        peaks_at: [u32; 3],
        coarse_length: u32,
        cells_at: [u32; 3],
        starts_at: u32,
        owners_at: u32,
        first_coarse_node: u32,
        coarse_nodes: u32,
        constrained: u32,
    }
    Measure {
        grid: Grid,
        slopes: [f32; 3],
        unknown: u32,
        tiles: [u32; 2],
        march: u32,
        axis: u32,
        right_hand_sides: u32,
        workgroups: u32,
        first_partial: u32,
    }
    Plastic {
        grid: Grid,
        slopes: [f32; 3],
        share: f32,
        strain: [[f32; 4]; 3],
        change: [[f32; 4]; 3],
        tiles: [u32; 2],
        march: u32,
        stage: u32,
        layers: [u32; 2],
        workgroups: u32,
        first_partial: u32,
    }
    Blend { length: u32, own: f32, factor: f32 }
    Step {
        operation: u32,
        weight: f32,
        height: u32,
        width: u32,
        pattern: u32,
        values: u32,
        scale: u32,
        load: u32,
        input: u32,
        input_length: u32,
        output: u32,
        output_length: u32,
    }
    Run { steps: [Step; 32], count: u32 }
    Lanczos { length: u32, stage: u32, workgroups: u32 }
    Diagonal { grid: Grid, scale_components: u32, constrained: u32 }
    Embedded { first_row: u32, rows: u32, input_length: u32, output_length: u32, stage: u32, weight: f32, is_scalar: u32, remainders: u32, team: u32 }
    Product {
        height: u32,
        width: u32,
        first_row: u32,
        rows: u32,
        input_length: u32,
        output_length: u32,
        input_start: u32,
        output_start: u32,
        team: u32,
        operation: u32,
        weight: f32,
        halved: u32,
        scaled: f32,
    }
}
