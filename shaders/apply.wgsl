// The fine-grid operator, element by element, fused with what comes after it.
//
// A workgroup marches a tile through some layers. Each thread works out one element per layer, keeps the face that it
// shares with the next layer in registers, and gathers one node's force from its neighbours: no atomics. The tile's
// first column and row only feed the others.

const THREADS = TILE.x * TILE.y;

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

@group(0) @binding(0) var<uniform> job: Apply;
// [layer][row][x] from the layer below the slab on, two to a word.
@group(0) @binding(6) var<storage, read> phases: array<u32>;
@group(0) @binding(8) var<storage, read> residual: array<f32>;
@group(0) @binding(9) var<storage, read_write> result: array<f32>;
@group(0) @binding(10) var<storage, read_write> partials: array<f32>;

// The force of each thread's element on the three other corners of its lower face.
var<workgroup> lent: array<array<Value, THREADS>, 2u * DIMENSION - 3u>;

fn read_face(slot: u32, layer: i32, near: vec2<u32>, far: vec2<u32>) -> Face {
    var face = Face();
    face[0] = read_source(job.grid, slot, layer, near.y, near.x);
    face[1] = read_source(job.grid, slot, layer, near.y, far.x);
    if DIMENSION == 3u {
        face[2] = read_source(job.grid, slot, layer, far.y, near.x);
        face[3] = read_source(job.grid, slot, layer, far.y, far.x);
    }
    return face;
}

// Writes a node's result, and returns its term of the inner product.
fn finish(slot: u32, layer: u32, node: vec2<u32>, value: Value, force: Value) -> f32 {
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
    return inner(out, partner);
}

@compute @workgroup_size(THREADS)
fn main(
    @builtin(workgroup_id) group: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
    @builtin(local_invocation_index) thread: u32,
) {
    let number = group_number(group, groups);
    if number >= job.workgroups {
        return;
    }
    let slot = slot_of(group);
    let size = vec2(job.grid.columns, job.grid.rows);
    let rim = vec2(1u, DIMENSION - 2u);
    let local = vec2(thread % TILE.x, thread / TILE.x);
    let tile = vec2(number % job.tiles.x, number / job.tiles.x % job.tiles.y);
    let shifted = tile * (TILE - rim) + local;
    let needed = all(shifted < size + rim);
    let owns_node = needed && all(local >= rim);
    let near = (shifted + size - rim) % size;
    let far = (near + 1u) % size;
    let first = i32(number / (job.tiles.x * job.tiles.y) * job.march);
    let end = min(first + i32(job.march), i32(job.grid.own_layers));

    var lower = read_face(slot, first - 1, near, far);
    var carried = Face();
    var product = 0.0;
    for (var layer = first - 1; layer < end; layer++) {
        let value = lower[0];
        var force = Value(0.0);
        if needed {
            let upper = read_face(slot, layer + 1, near, far);
            let element = (u32(layer + 1) * size.y + near.y) * size.x + near.x;
            let phase = (phases[element / 2u] >> (16u * (element % 2u))) & 0xffffu;
            let forces = element_forces(read_law(phase), job.slopes, lower, upper);
            let face = carried + forces[0];
            carried = forces[1];
            lower = upper;
            force = face[0];
            lent[0][thread] = face[1];
            if DIMENSION == 3u {
                lent[DIMENSION - 2u][thread] = face[2];
                lent[2u * DIMENSION - 4u][thread] = face[3];
            }
        }
        workgroupBarrier();
        if owns_node && layer >= first {
            force += lent[0][thread - 1u];
            if DIMENSION == 3u {
                force += lent[DIMENSION - 2u][thread - TILE.x] + lent[2u * DIMENSION - 4u][thread - TILE.x - 1u];
            }
            product += finish(slot, u32(layer), near, value, force);
        }
        workgroupBarrier();
    }
    if job.partials_per_slot > 0u {
        let sum = workgroup_sum(thread, product);
        if thread == 0u {
            partials[slot * job.partials_per_slot + job.first_partial + number] = sum;
        }
    }
}
