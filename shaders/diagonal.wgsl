// The inverse diagonal, from the weights of the elements around each node.

const THREADS = 256u;

struct Diagonal {
    grid: Grid,
    scale_components: u32,
    held: u32,
}

alias Job = Diagonal;

@group(0) @binding(2) var<storage, read> phases: array<u32>;
// [law][component]: what is summed over the elements at a node, and what only the largest counts of.
@group(0) @binding(3) var<storage, read> weights: array<vec2<f32>>;
@group(0) @binding(4) var<storage, read_write> scale: array<f32>;

fn work(group: Group, thread: u32) {
    let size = vec2(job.grid.columns, job.grid.rows);
    let own = group.number * THREADS + thread;
    let node = vec3(own % size.x, own / size.x % size.y, own / (size.x * size.y));
    if node.z >= job.grid.own_layers {
        return;
    }
    let fixed = fixed_at(job.grid, job.held, node + vec3(0u, 0u, job.grid.first_layer));
    for (var component = 0u; component < job.scale_components; component++) {
        var total = vec2(0.0);
        for (var corner = 0u; corner < 1u << DIMENSION; corner++) {
            let back = corner_step(corner);
            let element = (node.xy + size - back.xy) % size;
            let weight = weights[3u * read_phase(job.grid, i32(node.z) - i32(back.z), element.y, element.x) + component];
            total = vec2(total.x + weight.x, max(total.y, weight.y));
        }
        let is_free = total.x > 0.0 && ((fixed >> component) & 1u) == 0u;
        let at = ((node.z * size.y + node.y) * job.scale_components + component) * job.grid.pitch + node.x;
        scale[at] = select(0.0, 1.0 / (total.x + total.y), is_free);
    }
}
