// The fine-grid operator, fused with what comes after it.

const RELAX = 0u; // v + weight S (r - A v), summing its product with r
const DEFECT = 1u; // r - A v, zero on fixed unknowns
const PRODUCT = 2u; // A v, summing its product with v

struct Apply {
    grid: Grid,
    slopes: vec3<f32>,
    weight: f32,
    // Tiles along x and rows, and layers per workgroup.
    tiles: vec2<u32>,
    march: u32,
    stage: u32,
    scale_components: u32,
    workgroups: u32,
    // Where this slab's sums start in a slot's partial sums, and how many a slot has; zero asks for none.
    first_partial: u32,
    partials_per_slot: u32,
}

alias Job = Apply;

@group(0) @binding(8) var<storage, read> residual: array<f32>;

var<private> product: f32;

fn mean_stress(law: Law, x: Value, y: Value, z: Value) -> Gradient {
    return stress(law, false, x, y, z);
}

// Writes a node's result, and adds its term to the inner product.
fn finish(slot: u32, layer: u32, node: vec2<u32>, value: Value, force: Value) {
    let at = places(node_index(job.grid, job.grid.own_layers, slot, layer, node.y, node.x), job.grid.pitch);
    var out = force;
    var partner = value;
    if job.stage != PRODUCT {
        partner = value_of(vec3(residual[at.x], residual[at.y], residual[at.z]));
        let node_scale = read_scale(job.grid, job.scale_components, layer, node.y, node.x);
        let defect = select(partner - force, Value(0.0), node_scale == Value(0.0));
        out = select(value + job.weight * node_scale * defect, defect, job.stage == DEFECT);
    }
    for (var unknown = 0u; unknown < UNKNOWNS; unknown++) {
        result[at[unknown]] = components_of(out)[unknown];
    }
    product += inner(out, partner);
}

fn conclude(slot: u32, number: u32, thread: u32) {
    if job.partials_per_slot > 0u {
        let sum = workgroup_sum(thread, product);
        if thread == 0u {
            partials[slot * job.partials_per_slot + job.first_partial + number] = sum;
        }
    }
}
