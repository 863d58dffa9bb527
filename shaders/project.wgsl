// Half of a Galerkin product P' (A P) between two coarse levels. A thread makes one block of a known pattern.

const THREADS = 64u;
// The free motions of a body, which are the columns of P's blocks.
const MOTIONS = UNKNOWNS * (UNKNOWNS + 1u) / 2u;

// All places are in `words`, but those of values in double precision. Blocks are [column][row].
struct Project {
    // Whether the left factor is P' and the right one A P, which lies in `results`.
    is_second: u32,
    // Whether A's values are f32, in `words`.
    is_single: u32,
    // The unknowns of a node of A.
    inner: u32,
    // The product's blocks: how many, the row and the column of each, and their values.
    blocks: u32,
    rows: u32,
    columns: u32,
    values: u32,
    left_starts: u32,
    left_columns: u32,
    // For P', the number of each block in P.
    left_blocks: u32,
    left_values: u32,
    // Replaces the diagonal blocks of A.
    diagonal: u32,
    right_starts: u32,
    right_columns: u32,
    right_values: u32,
}

alias Job = Project;

// Three rows of column `k` of a block of the left factor. Rows past its height repeat the last.
fn left_triple(row: u32, entry: u32, k: u32, rows: vec3<u32>) -> Triple {
    var at = job.left_values + (entry * job.inner + k) * job.inner + rows;
    if job.is_second != 0u {
        at = job.left_values + (words[job.left_blocks + entry] * MOTIONS + rows) * job.inner + k;
    } else if words[job.left_columns + entry] == row {
        at = job.diagonal + (row * job.inner + k) * job.inner + rows;
    } else if job.is_single != 0u {
        return Triple(bitcast<vec3<f32>>(vec3(words[at.x], words[at.y], words[at.z])));
    }
    return Triple(inputs[at.x], inputs[at.y], inputs[at.z]);
}

fn right_value(at: u32) -> f64 {
    if job.is_second != 0u {
        return results[job.right_values + at];
    }
    return inputs[job.right_values + at];
}

fn work(group: Group, thread: u32) {
    let block = group.number * THREADS + thread;
    if block >= job.blocks {
        return;
    }
    let row = words[job.rows + block];
    let column = words[job.columns + block];
    let height = select(job.inner, MOTIONS, job.is_second != 0u);
    var upper = array<Triple, MOTIONS>();
    var lower = array<Triple, MOTIONS>();
    let end = words[job.left_starts + row + 1u];
    for (var entry = words[job.left_starts + row]; entry < end; entry++) {
        let node = words[job.left_columns + entry];
        let last = words[job.right_starts + node + 1u];
        var found = words[job.right_starts + node];
        while found < last && words[job.right_columns + found] != column {
            found++;
        }
        for (var k = 0u; k < job.inner && found < last; k++) {
            let above = left_triple(row, entry, k, min(vec3(0u, 1u, 2u), vec3(height - 1u)));
            var below = Triple();
            if height > 3u {
                below = left_triple(row, entry, k, vec3(3u, 4u, 5u));
            }
            for (var j = 0u; j < MOTIONS; j++) {
                let factor = right_value((found * MOTIONS + j) * job.inner + k);
                upper[j] += factor * above;
                lower[j] += factor * below;
            }
        }
    }
    for (var j = 0u; j < MOTIONS; j++) {
        for (var i = 0u; i < height; i++) {
            results[job.values + (block * MOTIONS + j) * height + i] = select(upper[j], lower[j], i >= 3u)[i % 3u];
        }
    }
}
