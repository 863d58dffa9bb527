//! Nested dissection by coordinates: an order of elimination that keeps the factor of a 3D level small.
//!
//! A plane parts the nodes in two, and the fewest nodes that cover the couplings across it come last. By König's theorem
//! those follow from a largest matching of the couplings.

use super::sparse::Sparse;

/// So few nodes are as good as dense.
const LEAF: usize = 12;
const UNMATCHED: usize = usize::MAX;

/// The couplings across a plane: for each node on its near side, those on the far side.
struct Crossing {
    links: Vec<Vec<usize>>,
    /// The near partner of each far node.
    partners: Vec<usize>,
}

impl Crossing {
    /// Follows alternating paths from a near node, and marks the far nodes that they reach. Returns whether one ended at a
    /// free node, and so has enlarged the matching.
    fn augment(&mut self, near: usize, reached: &mut [bool]) -> bool {
        let free = self.links[near].iter().copied().find(|&far| self.partners[far] == UNMATCHED);
        let found = free.or_else(|| {
            (0..self.links[near].len()).find_map(|at| {
                let far = self.links[near][at];
                (!std::mem::replace(&mut reached[far], true) && self.augment(self.partners[far], reached))
                    .then_some(far)
            })
        });
        found.inspect(|&far| self.partners[far] = near).is_some()
    }

    /// Whether each near node and each far node is in the least cover.
    fn cover(mut self) -> [Vec<bool>; 2] {
        let (mut free, mut reached) = (Vec::from_iter(0..self.links.len()), Vec::new());
        loop {
            let before = free.len();
            reached.splice(.., vec![false; self.partners.len()]);
            free.retain(|&near| !self.augment(near, &mut reached));
            if free.len() == before {
                break;
            }
        }
        let mut near = vec![false; self.links.len()];
        let matched = self.partners.iter().zip(&reached).filter(|&(&partner, _)| partner != UNMATCHED);
        matched.for_each(|(&partner, is_reached)| near[partner] = !is_reached);
        [near, reached]
    }
}

/// The two sides of a plane across `axis`, and the separator between them. `nodes` ascend, and so does each of those.
fn bisect(matrix: &Sparse<f64>, places: &[[i32; 3]], nodes: &[usize], axis: usize) -> Option<[Vec<usize>; 3]> {
    let mut along = Vec::from_iter(nodes.iter().map(|&node| places[node][axis]));
    let middle = *along.select_nth_unstable(nodes.len() / 2).1;
    let (near, far): (Vec<usize>, Vec<usize>) = nodes.iter().partition(|&&node| places[node][axis] < middle);
    let links = |&node: &usize| {
        let beyond = matrix.row(node).0.iter().filter(|&&other| places[other as usize][axis] >= middle);
        beyond.filter_map(|&other| far.binary_search(&(other as usize)).ok()).collect()
    };
    let cover = Crossing { links: near.iter().map(links).collect(), partners: vec![UNMATCHED; far.len()] }.cover();
    let mut parts: [Vec<usize>; 3] = Default::default();
    for (side, (nodes, cover)) in [&near, &far].into_iter().zip(cover).enumerate() {
        nodes.iter().zip(cover).for_each(|(&node, is_cut)| parts[if is_cut { 2 } else { side }].push(node));
    }
    parts[2].sort_unstable();
    (!near.is_empty()).then_some(parts)
}

fn dissect(matrix: &Sparse<f64>, places: &[[i32; 3]], nodes: Vec<usize>) -> Vec<usize> {
    let cuts = (0..3).filter(|_| nodes.len() > LEAF).filter_map(|axis| bisect(matrix, places, &nodes, axis));
    // The separator, over the smaller side.
    let cost =
        |[near, far, cut]: &[Vec<usize>; 3]| (cut.len() + 1) as f64 / (near.len().min(far.len()) + cut.len()) as f64;
    let Some([near, far, cut]) = cuts.min_by(|one, other| cost(one).total_cmp(&cost(other))) else { return nodes };
    let (near, far) = rayon::join(|| dissect(matrix, places, near), || dissect(matrix, places, far));
    [near, far, cut].concat()
}

/// The nodes of a matrix whose pattern is symmetric, in the order of their elimination.
pub fn order(matrix: &Sparse<f64>, places: &[[i32; 3]]) -> Vec<usize> {
    dissect(matrix, places, (0..matrix.shape.rows).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_that_holds_two_halves_together_comes_last() {
        // Two chains of twenty, and a hub that is coupled to the three nearest of each.
        const HUB: usize = 40;
        let is_coupled = |a: usize, b: usize| {
            if a.max(b) == HUB {
                a == b || (17..23).contains(&a.min(b))
            } else {
                a.abs_diff(b) <= 1 && a / 20 == b / 20
            }
        };
        let matrix = Sparse::build(
            (1, 1),
            (HUB + 1, HUB + 1),
            || (),
            |(), row, out| {
                (0..=HUB).filter(|&column| is_coupled(row, column)).for_each(|column| out.push(column, &[1.0]))
            },
        );
        let places = Vec::from_iter((0..=HUB as i32).map(|node| [if node == 40 { 20 } else { node }, 0, 0]));
        let mut order = order(&matrix, &places);
        assert!(order[..20].iter().all(|&node| node < 20) && order[HUB] == HUB, "{order:?}");
        order.sort_unstable();
        assert!(order.into_iter().eq(0..=HUB));
    }
}
