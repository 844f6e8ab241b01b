//! A number as a drawing: laid out, with where recent callers went.

use std::collections::HashMap;

use dagre::graph::{Graph as Layout, GraphOptions};
use dagre::{EdgeLabel, LayoutOptions, NodeLabel};
use dialtree_store::{CallFilter, CallOutcome, CallRecord, EndedBy};
use serde_json::{Value, json};

use crate::http::{Asked, Reply, data, missing};
use crate::site::Graph;

/// The counts are of this many of the latest calls.
const COUNTED: u32 = 1000;
const NODE: (f64, f64) = (200.0, 64.0);
const LONGEST_LABEL: usize = 26;
const CHARACTER: f64 = 6.6;

pub async fn draw(asked: Asked) -> Reply {
    let (site, scripts, wanted) = (asked.server.site(), asked.server.controls.current().get(), asked.text("number"));
    let exact = site.settings.number.iter().position(|number| *number.pattern.get_ref() == wanted);
    let index = exact.or_else(|| site.numbers.find(&wanted)).ok_or_else(|| missing("number"))?;
    let call = match asked.given("call") {
        Some(id) => Some(super::calls::find(&asked.server, id.into()).await?),
        None => None,
    };
    let drawn = asked.server.store.run(move |store| {
        let (number, mut counted) = (&site.settings.number[index], Vec::new());
        let (graph, pattern) = (Graph::of(&site, &scripts, number), number.pattern.get_ref());
        if call.is_none() {
            let only = (!pattern.contains('*')).then(|| site.canonical(pattern));
            let latest = store.calls(&CallFilter { number: only, limit: COUNTED, ..CallFilter::default() })?;
            for summary in latest.iter().filter(|call| site.numbers.find(&call.number) == Some(index)) {
                counted.extend(store.call(&summary.id)?);
            }
        }
        let mut drawing = lay_out(&graph, &counted);
        (drawing["number"], drawing["path"]) = (json!(pattern), json!(call.map(|call| graph.path(&call.trace))));
        Ok::<_, dialtree_store::Error>(drawing)
    });
    data(drawn.await?)
}

fn lay_out(graph: &Graph, calls: &[CallRecord]) -> Value {
    let (mut taken, mut gave_up) = (HashMap::<_, u32>::new(), HashMap::<_, u32>::new());
    for call in calls {
        let path = graph.path(&call.trace);
        path.windows(2).for_each(|pair| *taken.entry((pair[0], pair[1])).or_default() += 1);
        let has_given_up =
            call.ended_by == EndedBy::Caller && matches!(call.outcome, CallOutcome::Dialog | CallOutcome::Cancelled);
        path.last().filter(|_| has_given_up).into_iter().for_each(|last| *gave_up.entry(*last).or_default() += 1);
    }
    let mut layout = Layout::with_options(GraphOptions { directed: true, multigraph: true, compound: true });
    for n in 0..graph.nodes.len() {
        layout.set_node(n.to_string(), Some(NodeLabel { width: NODE.0, height: NODE.1, ..Default::default() }));
    }
    let shown = |edge: &(usize, usize), label: &str| {
        let cut = label.chars().count() > LONGEST_LABEL;
        let label: String = label.chars().take(LONGEST_LABEL - usize::from(cut)).chain(cut.then_some('…')).collect();
        taken.get(edge).map_or(label.clone(), |count| {
            if label.is_empty() { count.to_string() } else { format!("{label} · {count}") }
        })
    };
    for (edge, label) in &graph.edges {
        let width = CHARACTER * shown(edge, label).chars().count() as f64;
        let mut size = EdgeLabel { width, height: 14.0, ..Default::default() };
        size.labelpos = dagre::layout::types::LabelPos::Center;
        layout.set_edge(edge.0.to_string(), edge.1.to_string(), Some(size), None);
    }
    dagre::layout(
        &mut layout,
        Some(LayoutOptions { nodesep: 28.0, ranksep: 36.0, marginx: 12.0, marginy: 12.0, ..Default::default() }),
    );
    let nodes = graph.nodes.iter().enumerate().map(|(n, node)| {
        let (mut drawn, place) = (json!(node), layout.node(&n.to_string()));
        (drawn["x"], drawn["y"]) = (json!(place.and_then(|it| it.x)), json!(place.and_then(|it| it.y)));
        drawn["gave_up"] = json!(gave_up.get(&n).unwrap_or(&0));
        drawn
    });
    let edges = graph.edges.iter().filter_map(|(edge, label)| {
        let place = layout.edge(&edge.0.to_string(), &edge.1.to_string(), None)?;
        let (points, count): (Vec<_>, _) = (place.points.iter().map(|point| [point.x, point.y]).collect(), taken.get(edge).unwrap_or(&0));
        let text = shown(edge, label);
        Some(json!({ "from": edge.0, "to": edge.1, "label": label, "text": text, "count": count, "points": points, "x": place.x, "y": place.y }))
    });
    json!({ "nodes": nodes.collect::<Vec<_>>(), "edges": edges.collect::<Vec<_>>(), "size": NODE, "calls": calls.len(), "cut": graph.is_cut })
}
