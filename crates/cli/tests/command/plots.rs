//! Pictures.

use crate::{CLEAN, assert_mentions, root, run};

/// The texts of a well-formed SVG, one on each line.
fn texts(svg: &str) -> String {
    let document = roxmltree::Document::parse(svg).unwrap();
    assert!(document.root_element().has_tag_name("svg") && !svg.contains("NaN"));
    assert!(
        document.descendants().any(|node| node.attribute("points").is_some_and(|points| points.len() > 80))
    );
    let texts =
        document.descendants().filter(|node| node.has_tag_name("text")).filter_map(|node| node.text());
    texts.map(|text| format!("{}\n", text.trim())).collect()
}

#[test]
fn the_profile_has_the_greeks_the_barrier_and_black_scholes() {
    let picture = texts(&run("plot profile - --row 2", CLEAN).stdout);
    assert_mentions(&picture, &["down-in put at 1300", "\ngamma\n", "\nbarrier\n", "\nblack-scholes at "]);
    run("plot profile - --row 3", CLEAN).assert_unusable(&["the book has 2 trades"]);
    run("plot profile - --from 2 --to 1", CLEAN).assert_unusable(&["must rise"]);
}

#[test]
fn the_orders_have_the_true_and_the_estimated_error() {
    assert_mentions(
        &texts(&run("plot orders -", CLEAN).stdout),
        &["distance from the PDE", "estimated error"],
    );
}

#[test]
fn users_text_is_escaped() {
    let quotes = std::fs::read_to_string(root().join("examples/quotes.csv")).unwrap();
    let picture =
        run("plot smile - --model heston --title </text>&", quotes.replace("ABCXYZ", "<b>\u{1}R&D"));
    assert_mentions(&texts(&picture.stdout), &["</text>&\n", "<b> R&D, 0.500 years", "\nquotes\n"]);
}
