use foldhash::HashSet;

use super::*;
use crate::base::digest::Digest;

fn page(name: &str) -> Task {
    Task {
        phase: Phase::Write,
        key: name.into(),
    }
}

fn title(name: &str) -> Key {
    Key::Entry {
        table: "titles".into(),
        name: name.into(),
    }
}

fn values(of: &[(&Key, &str)]) -> Values {
    let digested = |&(key, value): &(&Key, &str)| (key.clone(), Digest::of(value));
    of.iter().map(digested).collect()
}

/// Ends a build that ran these tasks, each of which read one key.
fn build(graph: &mut Graph, ran: &[(&str, &Key)], now: &Values) {
    let plan = Plan::new([&*graph], now);
    for &(name, key) in ran {
        let reads = vec![graph.add_edge(key.clone())];
        let trace = Trace {
            reads,
            ..Trace::default()
        };
        graph.traces.insert(page(name), trace);
    }
    let done: HashSet<_> = ran.iter().map(|(name, _)| page(name)).collect();
    graph.settle(
        &done,
        &plan.dirty.iter().map(|(task, _)| task).collect(),
        now,
    );
}

fn reasons(graph: &Graph, now: &Values) -> Vec<String> {
    let dirty = Plan::new([graph], now).dirty.into_iter();
    dirty
        .map(|(task, why)| format!("{}: {why}", task.key))
        .collect()
}

#[test]
fn a_stale_task_that_a_build_leaves_out_keeps_its_reason() {
    let (key, mut graph) = (Key::Variable("CI".into()), Graph::default());
    let (before, after) = (values(&[(&key, "0")]), values(&[(&key, "1")]));
    build(&mut graph, &[("a", &key), ("b", &key)], &before);
    assert_eq!(graph.edges.len(), 1);
    build(&mut graph, &[("a", &key)], &after);
    assert_eq!(reasons(&graph, &after), ["b: the variable CI changed"]);
    assert_eq!(reasons(&graph, &before), ["a: the variable CI changed"]);
}

#[test]
fn python_is_asked_for_entries_only_when_their_table_has_changed() {
    let (faq, guide, whole) = (title("faq"), title("guide"), Key::Whole("titles".into()));
    let mut graph = Graph::default();
    let first = values(&[(&faq, "FAQ"), (&guide, "Guide"), (&whole, "1")]);
    build(&mut graph, &[("a", &faq), ("b", &guide)], &first);
    assert_eq!(graph.unknown(&values(&[(&whole, "1")])).count(), 0);
    assert_eq!(graph.unknown(&values(&[(&whole, "2")])).count(), 2);

    let second = values(&[(&faq, "Help"), (&guide, "Guide"), (&whole, "2")]);
    assert_eq!(reasons(&graph, &second), ["a: the title of faq changed"]);
    build(&mut graph, &[], &second);
    assert_eq!(graph.unknown(&values(&[(&whole, "2")])).count(), 2);
    build(&mut graph, &[("a", &faq)], &second);
    assert_eq!(graph.unknown(&values(&[(&whole, "2")])).count(), 0);
}
