//! Panels of lines and points as SVG. Nothing here knows what they show.
//!
//! This is an inner layer of [`knockout`](https://docs.rs/knockout), which holds the stable API.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

/// Colours that stay apart for colour-blind readers (Okabe and Ito).
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const FONT: &str = "sans-serif";
const GREY: RGBColor = RGBColor(90, 90, 90);

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// How a curve is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stroke {
    /// A solid line.
    Solid,
    /// A dashed line.
    Dashed,
    /// Dots.
    Dots,
    /// Dots on a solid line.
    Joined,
    /// Discs of this radius in pixels, which may overlap.
    Discs(u32),
}

/// Points with a style. Those that are not finite, or not above zero on a logarithmic axis, are left out.
#[derive(Clone, Debug)]
pub struct Curve {
    /// Its entry in the legend, unless empty.
    pub label: String,
    /// The index of its colour.
    pub colour: usize,
    /// Its style.
    pub stroke: Stroke,
    /// Its points.
    pub points: Vec<(f64, f64)>,
}

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The text above it.
    pub title: String,
    /// The names of the x and the y axis.
    pub axes: [String; 2],
    /// Whether each axis is logarithmic.
    pub logarithmic: [bool; 2],
    /// The curves.
    pub curves: Vec<Curve>,
    /// Places on the x axis to mark with a vertical line, with a label.
    pub marks: Vec<(f64, String)>,
}

/// Draws `panels` in rows of up to three under the `titles`, with one legend for all.
pub fn svg(titles: &[String], panels: &[Panel]) -> Result<String, std::io::Error> {
    let columns = if panels.len() == 4 { 2 } else { panels.len().clamp(1, 3) };
    let rows = panels.len().div_ceil(columns).max(1);
    let (width, height) = [(860, 460), (520, 380), (370, 280)][columns - 1];
    let mut legend: Vec<&Curve> = Vec::new();
    for curve in panels.iter().flat_map(|panel| &panel.curves).filter(|curve| !curve.label.is_empty()) {
        if legend.iter().all(|listed| listed.label != curve.label) {
            legend.push(curve);
        }
    }
    let top = 50 + 22 * titles.len() as u32;
    let mut text = String::new();
    let draw = |text: &mut String| -> Drawn {
        let root = SVGBackend::with_string(text, (width * columns as u32, top + height * rows as u32))
            .into_drawing_area();
        root.fill(&WHITE)?;
        for (line, title) in titles.iter().enumerate() {
            let style = if line == 0 {
                (FONT, 21).into_font().color(&BLACK)
            } else {
                (FONT, 15).into_font().color(&GREY)
            };
            root.draw_text(&printable(title), &style, (18, 12 + 25 * line as i32))?;
        }
        draw_legend(&root, &legend, top as i32 - 16)?;
        for (area, panel) in root.split_vertically(top).1.split_evenly((rows, columns)).iter().zip(panels) {
            panel.draw(area)?;
        }
        root.present()
    };
    draw(&mut text).map_err(std::io::Error::other)?;
    Ok(text)
}

/// The back end escapes markup, but XML has no way to hold control characters.
fn printable(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { ' ' } else { c })
        .collect()
}

fn draw_legend(area: &DrawingArea<SVGBackend<'_>, Shift>, curves: &[&Curve], y: i32) -> Drawn {
    let mut x = 18;
    for curve in curves {
        let colour = PALETTE[curve.colour % PALETTE.len()];
        let dashes: &[(i32, i32)] = match curve.stroke {
            Stroke::Solid | Stroke::Joined => &[(0, 24)],
            Stroke::Dashed => &[(0, 9), (15, 24)],
            Stroke::Dots | Stroke::Discs(_) => &[],
        };
        for (from, to) in dashes {
            area.draw(&PathElement::new([(x + from, y), (x + to, y)], colour.stroke_width(2)))?;
        }
        if !matches!(curve.stroke, Stroke::Solid | Stroke::Dashed) {
            area.draw(&Circle::new((x + 12, y), 4, colour.filled()))?;
        }
        area.draw_text(&printable(&curve.label), &(FONT, 15).into_text_style(area), (x + 30, y - 6))?;
        x += 52 + 7 * curve.label.chars().count() as i32;
    }
    Ok(())
}

impl Panel {
    /// A point in the coordinates that are drawn.
    fn place(&self, (x, y): (f64, f64)) -> Option<(f64, f64)> {
        let [x, y] =
            [(x, 0), (y, 1)].map(|(value, axis)| if self.logarithmic[axis] { value.log10() } else { value });
        (x.abs() < 1e100 && y.abs() < 1e100).then_some((x, y))
    }

    fn range(&self, axis: usize) -> Range<f64> {
        let points =
            self.curves.iter().flat_map(|curve| &curve.points).filter_map(|&point| self.place(point));
        let (low, high) = points
            .map(|(x, y)| [x, y][axis])
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)));
        if low > high {
            return 0.0..1.0;
        }
        let has_discs = self.curves.iter().any(|curve| matches!(curve.stroke, Stroke::Discs(_)));
        let margin = (if has_discs { 0.1 } else { [0.02, 0.06][axis] } * (high - low))
            .max(1e-6 * high.abs())
            .max(1e-12);
        if self.logarithmic[axis] {
            let room = if has_discs { margin } else { 0.0 };
            (low - room).floor()..(high + room).ceil().max(low.floor() + 1.0)
        } else {
            low - margin..high + margin
        }
    }

    fn draw(&self, area: &DrawingArea<SVGBackend<'_>, Shift>) -> Drawn {
        let ranges = [self.range(0), self.range(1)];
        let mut builder = ChartBuilder::on(area);
        builder
            .margin(12)
            .margin_right(22)
            .x_label_area_size(42)
            .y_label_area_size(if self.axes[1].is_empty() { 52 } else { 68 });
        if !self.title.is_empty() {
            builder.caption(printable(&self.title), (FONT, 17));
        }
        let mut chart = builder.build_cartesian_2d(ranges[0].clone(), ranges[1].clone())?;
        let ticks = |axis: usize| {
            if self.logarithmic[axis] {
                ((ranges[axis].end - ranges[axis].start) as usize + 1).min(12)
            } else {
                8
            }
        };
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228))
            .axis_style(GREY)
            .label_style((FONT, 14))
            .x_labels(ticks(0))
            .y_labels(ticks(1))
            .x_label_formatter(&|&x| tick(x, self.logarithmic[0]))
            .y_label_formatter(&|&y| tick(y, self.logarithmic[1]))
            .x_desc(printable(&self.axes[0]))
            .y_desc(printable(&self.axes[1]))
            .draw()?;

        for (x, label) in self.marks.iter().filter(|mark| ranges[0].contains(&mark.0)) {
            chart.draw_series(DashedLineSeries::new(
                [(*x, ranges[1].start), (*x, ranges[1].end)],
                3,
                3,
                GREY.into(),
            ))?;
            // The label goes on the side with more room.
            let on_left = *x > 0.5 * (ranges[0].start + ranges[0].end);
            let offset = if on_left { -4 - 6 * label.chars().count() as i32 } else { 4 };
            let text = Text::new(printable(label), (offset, 1), (FONT, 13).into_font().color(&GREY));
            chart.draw_series([EmptyElement::at((*x, ranges[1].end)) + text])?;
        }
        for curve in &self.curves {
            let colour = PALETTE[curve.colour % PALETTE.len()];
            // A point that is left out breaks the line.
            let placed: Vec<Option<(f64, f64)>> =
                curve.points.iter().map(|&point| self.place(point)).collect();
            for stretch in placed.split(Option::is_none) {
                let points = stretch.iter().flatten().copied();
                if let Stroke::Discs(radius) = curve.stroke {
                    chart.draw_series(
                        points.clone().map(|point| Circle::new(point, radius, colour.mix(0.6).filled())),
                    )?;
                } else if curve.stroke == Stroke::Dashed {
                    chart.draw_series(DashedLineSeries::new(points.clone(), 7, 5, colour.stroke_width(2)))?;
                } else if curve.stroke != Stroke::Dots {
                    chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
                }
                if matches!(curve.stroke, Stroke::Dots | Stroke::Joined) {
                    chart.draw_series(points.map(|point| Circle::new(point, 4, colour.filled())))?;
                }
            }
        }
        Ok(())
    }
}

fn tick(position: f64, logarithmic: bool) -> String {
    let value = if logarithmic { 10f64.powf(position) } else { position };
    // Rounding to six digits removes the noise of adding up tick steps.
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded.abs() {
        size if size < 1e-15 && !logarithmic => "0".into(),
        1e-3..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}
