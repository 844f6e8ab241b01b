//! The links of draft 00 (section 7), which may point forwards.

use super::Loader;
use crate::tree::Action;

impl Loader<'_> {
    pub(super) fn resolve_links(&mut self) {
        for node in &mut self.nodes {
            if let Action::Sub { name, next } = &mut node.action {
                *next = self.named.get(name).copied().flatten();
                if next.is_none() {
                    self.report.error(
                        node.position,
                        format!("no node has the id `{name}`"),
                        "add that id to a node",
                    );
                }
            }
        }
        if let Some(link) = self.link_in_a_cycle() {
            let help = "a link cannot lead back to a node that leads to it";
            self.report
                .error(self.nodes[link].position, "this link makes a cycle", help);
        }
    }

    /// A depth-first search with its own stack, as a chain of links can be of any length.
    fn link_in_a_cycle(&self) -> Option<usize> {
        let (mut entered, mut left) =
            (vec![false; self.nodes.len()], vec![false; self.nodes.len()]);
        let mut path = vec![(
            usize::MAX,
            (0..self.nodes.len()).map(Some).collect::<Vec<_>>(),
        )];
        while let Some((node, outputs)) = path.last_mut() {
            match outputs.pop() {
                Some(Some(next)) if !entered[next] => {
                    entered[next] = true;
                    path.push((next, self.nodes[next].action.outputs()));
                }
                Some(Some(next)) if !left[next] => {
                    let mut nodes = path.iter().skip(1).rev().map(|(node, _)| *node);
                    return nodes
                        .find(|node| matches!(self.nodes[*node].action, Action::Sub { .. }));
                }
                Some(_) => {}
                None => {
                    left.get_mut(*node)
                        .into_iter()
                        .for_each(|left| *left = true);
                    path.pop();
                }
            }
        }
        None
    }
}
