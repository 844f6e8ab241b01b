//! A number as a drawing: laid out, with where recent callers went.

use std::collections::HashMap;
use std::sync::Arc;

use axum::extract::State;
use dagre::graph::{Graph as DagreGraph, GraphOptions};
use dagre::layout::types::LabelPos;
use dagre::{EdgeLabel, LayoutOptions, NodeLabel};
use dialtree_store::{CallFilter, CallOutcome, CallRecord, EndedBy, Store};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::blocks::NumberPath;
use super::calls;
use crate::http::Api;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::{Path, Query};
use crate::http::reply::{Json, JsonResult};
use crate::site::{Graph, Node, RINGS, Site};

/// The counts are of this many of the latest calls.
const MAX_COUNTED: u32 = 1000;
const MAX_LABEL_CHARACTERS: usize = 26;

// In CSS pixels.
const NODE_WIDTH: f64 = 200.0;
const NODE_HEIGHT: f64 = 64.0;
const CHARACTER_WIDTH: f64 = 6.6;
const LABEL_HEIGHT: f64 = 14.0;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlowQuery {
    /// The id of a call whose path is wanted, in place of the counts.
    call: Option<String>,
}

/// A number's scripts and dialogs as one graph. Lengths are in CSS pixels.
#[derive(Serialize, JsonSchema)]
pub struct Drawing {
    /// The first is the number.
    nodes: Vec<DrawnNode>,
    edges: Vec<DrawnEdge>,
    /// The width and the height of each node.
    size: [f64; 2],
    /// How many calls have been counted.
    calls: usize,
    /// Whether nodes are left out, as there are too many.
    cut: bool,
    /// The `match` of the number.
    number: String,
    /// The nodes that the call went through, by index, if a call was asked for.
    path: Option<Vec<usize>>,
}

/// A step of a flow, with the place of its centre.
#[derive(Serialize, JsonSchema)]
struct DrawnNode {
    #[serde(flatten)]
    node: Node,
    x: Option<f64>,
    y: Option<f64>,
    /// How many callers hung up here.
    gave_up: u32,
}

/// A way from one node to another, with the place of its label.
#[derive(Serialize, JsonSchema)]
struct DrawnEdge {
    /// An index into `nodes`.
    from: usize,
    /// An index into `nodes`.
    to: usize,
    /// When a call takes this way.
    label: String,
    /// The label as it is drawn: shortened, and with the count.
    text: String,
    /// How many calls took this way.
    count: u32,
    /// The x and y of each point of its line.
    points: Vec<[f64; 2]>,
    x: Option<f64>,
    y: Option<f64>,
}

/// The graph of a number, with either the counts of its latest calls or the path of one call.
pub async fn draw(
    State(api): State<Arc<Api>>,
    Path(NumberPath { number }): Path<NumberPath>,
    Query(query): Query<FlowQuery>,
) -> JsonResult<Drawing> {
    let site = api.site.get();
    let controls = api.controls.current().get();

    let exact = site
        .settings
        .number
        .iter()
        .position(|known| *known.pattern.get_ref() == number);
    let index = exact
        .or_else(|| site.numbers.find(&number))
        .ok_or(ApiError::NotFound(Resource::Number))?;
    let call = match query.call {
        Some(id) => Some(calls::find(&api, id).await?),
        None => None,
    };

    // The layout takes its time, so it too runs on the store's thread.
    let drawing = api
        .store
        .run(move |store| -> dialtree_store::Result<Drawing> {
            let number = &site.settings.number[index];
            let graph = Graph::of(&site, &controls, number);
            let counted = if call.is_none() {
                latest_calls(store, &site, index)?
            } else {
                Vec::new()
            };
            let path = call.map(|call| graph.path(&call.trace));

            let counts = Counts::of(&graph, &counted);
            let cut = graph.is_cut;
            let Layout { nodes, edges } = lay_out(graph, &counts);

            Ok(Drawing {
                nodes,
                edges,
                size: [NODE_WIDTH, NODE_HEIGHT],
                calls: counted.len(),
                cut,
                number: number.pattern.get_ref().clone(),
                path,
            })
        });
    Ok(Json(drawing.await?))
}

/// The latest calls to the site's number at `index`, with their traces.
fn latest_calls(
    store: &Store,
    site: &Site,
    index: usize,
) -> dialtree_store::Result<Vec<CallRecord>> {
    let pattern = site.settings.number[index].pattern.get_ref();
    let number = (!pattern.contains('*')).then(|| site.canonical(pattern));
    let summaries = store.calls(&CallFilter {
        number,
        limit: MAX_COUNTED,
        ..CallFilter::default()
    })?;

    let mut calls = Vec::new();
    for summary in summaries
        .iter()
        .filter(|call| site.numbers.find(&call.number) == Some(index))
    {
        calls.extend(store.call(&summary.id)?);
    }
    Ok(calls)
}

/// Where calls went.
#[derive(Default)]
struct Counts {
    /// By the indices of an edge's two nodes.
    taken: HashMap<(usize, usize), u32>,
    /// By the index of the node at which the caller hung up.
    gave_up: HashMap<usize, u32>,
}

impl Counts {
    fn of(graph: &Graph, calls: &[CallRecord]) -> Self {
        let mut counts = Self::default();

        for call in calls {
            let path = graph.path(&call.trace);
            let mut last = 0;

            // A group's phones and its `otherwise` follow one another, and all come from the group.
            for (n, &to) in path.iter().enumerate() {
                let mut earlier = path[..n].iter().rev();
                let way = earlier.find_map(|from| graph.edges.get_key_value(&(*from, to)));

                if let Some((&(from, to), label)) = way {
                    *counts.taken.entry((from, to)).or_default() += 1;
                    last = if label == RINGS { from } else { to };
                }
            }

            if call.ended_by == EndedBy::Caller
                && matches!(
                    call.outcome,
                    CallOutcome::Dialog | CallOutcome::Cancelled | CallOutcome::Unanswered
                )
            {
                *counts.gave_up.entry(last).or_default() += 1;
            }
        }

        counts
    }

    fn taken(&self, from: usize, to: usize) -> u32 {
        self.taken.get(&(from, to)).copied().unwrap_or(0)
    }
}

struct Layout {
    nodes: Vec<DrawnNode>,
    edges: Vec<DrawnEdge>,
}

fn lay_out(graph: Graph, counts: &Counts) -> Layout {
    let mut placed = DagreGraph::with_options(GraphOptions {
        directed: true,
        multigraph: true,
        compound: true,
    });

    for index in 0..graph.nodes.len() {
        let size = NodeLabel {
            width: NODE_WIDTH,
            height: NODE_HEIGHT,
            ..NodeLabel::default()
        };
        placed.set_node(index.to_string(), Some(size));
    }
    for (&(from, to), label) in &graph.edges {
        let width =
            CHARACTER_WIDTH * edge_text(label, counts.taken(from, to)).chars().count() as f64;
        let size = EdgeLabel {
            width,
            height: LABEL_HEIGHT,
            labelpos: LabelPos::Center,
            ..EdgeLabel::default()
        };
        placed.set_edge(from.to_string(), to.to_string(), Some(size), None);
    }

    let spacing = LayoutOptions {
        nodesep: 28.0,
        ranksep: 36.0,
        marginx: 12.0,
        marginy: 12.0,
        ..Default::default()
    };
    dagre::layout(&mut placed, Some(spacing));

    let nodes = graph.nodes.into_iter().enumerate().map(|(index, node)| {
        let place = placed.node(&index.to_string());
        DrawnNode {
            node,
            x: place.and_then(|place| place.x),
            y: place.and_then(|place| place.y),
            gave_up: counts.gave_up.get(&index).copied().unwrap_or(0),
        }
    });

    let edges = graph.edges.into_iter().filter_map(|((from, to), label)| {
        let place = placed.edge(&from.to_string(), &to.to_string(), None)?;
        let count = counts.taken(from, to);
        let points = place
            .points
            .iter()
            .map(|point| [point.x, point.y])
            .collect();
        Some(DrawnEdge {
            from,
            to,
            text: edge_text(&label, count),
            label,
            count,
            points,
            x: place.x,
            y: place.y,
        })
    });

    Layout {
        nodes: nodes.collect(),
        edges: edges.collect(),
    }
}

fn edge_text(label: &str, count: u32) -> String {
    let short = if label.chars().count() > MAX_LABEL_CHARACTERS {
        label
            .chars()
            .take(MAX_LABEL_CHARACTERS - 1)
            .chain(['…'])
            .collect()
    } else {
        label.to_owned()
    };

    match count {
        0 => short,
        _ if short.is_empty() => count.to_string(),
        _ => format!("{short} · {count}"),
    }
}
