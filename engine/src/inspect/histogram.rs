//! The distribution of a random variable, as a bar chart in SVG. It shows only numbers, and none of a user's text.

use std::fmt::Write;

use crate::answer::{Samples, distribution};
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::{Kind, Result};
use crate::lineage::Lineage;
use crate::lineage::random::RandomVariable;

const MOST_BARS: usize = 80;

/// The probability that each end of the axis may leave out, where there are more values than bars.
const TAIL: f64 = 1e-4;

/// The work that the exact distribution may take, besides some for each byte; after that it is sampled.
const EXACT_WORK: u64 = 1 << 26;
const WORK_PER_BYTE: u64 = 64;
const SAMPLES: i64 = 4000;

const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 300.0;

/// The edges of the plot.
const LEFT: f64 = 80.0;
const RIGHT: f64 = WIDTH - 50.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = HEIGHT - 56.0;

struct Bar {
    /// The least and the greatest value in it.
    values: (f64, f64),
    centre: f64,
    p: f64,
}

pub struct Histogram {
    bars: Vec<Bar>,
    notes: Vec<String>,
}

type Masses = Vec<(Option<f64>, f64)>;

fn exact(x: RandomVariable, budget: &Budget) -> Result<Option<Masses>> {
    let allowance = EXACT_WORK + WORK_PER_BYTE * x.0.len() as u64;
    match budget.attempt(allowance, |budget| distribution(x, Lineage::TRUE, budget)) {
        Ok(Some(rows)) => {
            budget.collect(rows.iter().map(|(value, p)| (value.as_ref().map(|it| it.to_f64()), *p))).map(Some)
        }
        Err(error) if !matches!(error.kind(), Kind::TooLarge | Kind::Memory) => Err(error),
        _ => Ok(None),
    }
}

fn sampled(x: RandomVariable, budget: &Budget) -> Result<Masses> {
    let (mut samples, mut masses) = (Samples::new(x, SAMPLES, 0, budget)?, Vec::new());
    while let Some(value) = samples.next(budget)? {
        masses.push((value, 1.0 / SAMPLES as f64));
    }
    sort(&mut masses, |_| 0, |a, b| a.0.unwrap_or(0.0).total_cmp(&b.0.unwrap_or(0.0)), budget)?;
    Ok(masses)
}

/// A number in at most six significant digits, unless it is whole.
fn shown(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match value.abs() {
        size if size < 1e10 && value.fract() == 0.0 => value.to_string(),
        1e-4..1e10 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// Without the values at either end that have next to no probability.
fn trimmed(points: &[(f64, f64)]) -> &[(f64, f64)] {
    let negligible = TAIL * points.iter().map(|point| point.1).sum::<f64>();
    let is_in_tail = |sum: &mut f64, point: &(f64, f64)| {
        *sum += point.1;
        (*sum < negligible).then_some(())
    };
    &points
        [points.iter().scan(0.0, is_in_tail).count()..points.len() - points.iter().rev().scan(0.0, is_in_tail).count()]
}

/// Bars of one width, which is a multiple of the least gap, so that each spans equally many points of a grid.
fn binned(points: &[(f64, f64)]) -> (Vec<Bar>, f64) {
    let (least, span) = (points[0].0, points[points.len() - 1].0 - points[0].0);
    let gap = points.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(span, f64::min).max(span * 1e-9);
    let width = (span / gap / (MOST_BARS - 1) as f64).ceil() * gap;
    let bin = |point: &(f64, f64)| ((point.0 - least + gap / 2.0) / width).floor();
    let bar = |points: &[(f64, f64)]| Bar {
        values: (points[0].0, points[points.len() - 1].0),
        centre: least + (bin(&points[0]) + 0.5) * width - gap / 2.0,
        p: points.iter().map(|point| point.1).sum(),
    };
    (points.chunk_by(|a, b| bin(a) == bin(b)).map(bar).collect(), width)
}

impl Histogram {
    pub fn new(x: RandomVariable, budget: &Budget) -> Result<Self> {
        let (masses, mut notes) = match exact(x, budget)? {
            Some(masses) => (masses, Vec::new()),
            None => (sampled(x, budget)?, vec![format!("from {SAMPLES} sampled worlds")]),
        };
        let numbers = budget.collect(masses.iter().filter_map(|&(value, p)| Some((value?.clamp(-1e300, 1e300), p))))?;
        let merge = |equal: &[(f64, f64)]| (equal[0].0, equal.iter().map(|point| point.1).sum());
        let points = budget.collect(numbers.chunk_by(|a, b| a.0 == b.0).map(merge))?;
        let points = if points.len() > MOST_BARS { trimmed(&points) } else { &points };
        let bars = if points.len() > MOST_BARS {
            let (bars, width) = binned(points);
            notes.push(format!("each bar spans {}", shown(width)));
            bars
        } else {
            points.iter().map(|&(value, p)| Bar { values: (value, value), centre: value, p }).collect()
        };
        let null: f64 = masses.iter().filter(|mass| mass.0.is_none()).map(|mass| mass.1).sum();
        notes.extend((null > 0.0).then(|| format!("NULL with probability {}", shown(null))));
        Ok(Self { bars, notes })
    }

    pub fn to_svg(&self) -> String {
        let mut out = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{HEIGHT}\" viewBox=\"0 0 {WIDTH} {HEIGHT}\" \
             font-family=\"monospace\" font-size=\"12\" text-anchor=\"middle\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
        );
        let highest = self.bars.iter().map(|bar| bar.p).fold(0.0, f64::max);
        if highest > 0.0 {
            self.draw_bars(highest, &mut out);
            for (y, p) in [(BOTTOM, 0.0), (BOTTOM.midpoint(TOP), highest / 2.0), (TOP, highest)] {
                let p = shown(format!("{p:.2e}").parse().unwrap_or(p));
                let _ = writeln!(out, "<text x=\"{}\" y=\"{}\" text-anchor=\"end\">{p}</text>", LEFT - 8.0, y + 4.0);
            }
        }
        let _ = writeln!(out, "<path d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\" fill=\"none\" stroke=\"#555\"/>");
        let _ = writeln!(out, "<text x=\"{}\" y=\"{}\">{}</text>", WIDTH / 2.0, HEIGHT - 12.0, self.notes.join("; "));
        out + "</svg>\n"
    }

    fn draw_bars(&self, highest: f64, out: &mut String) {
        let (least, span) = (self.bars[0].centre, self.bars[self.bars.len() - 1].centre - self.bars[0].centre);
        let share = |bar: &Bar| if span > 0.0 { (bar.centre - least) / span } else { 0.5 };
        let gap = self.bars.windows(2).map(|pair| share(&pair[1]) - share(&pair[0])).fold(0.125, f64::min);
        let room = (RIGHT - LEFT) / (1.0 + 2.0 * gap.max(0.01));
        let (wide, mut free_from) = ((0.85 * gap * room).max(2.0), 0.0);
        for bar in &self.bars {
            let (x, tall) = (LEFT.midpoint(RIGHT) + (share(bar) - 0.5) * room, (BOTTOM - TOP) * bar.p / highest);
            let (label, last) = (shown(bar.values.0), shown(bar.values.1));
            let values = if label == last { last } else { format!("{label} to {last}") };
            let _ = writeln!(
                out,
                "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{wide:.1}\" height=\"{tall:.1}\" fill=\"#4a86c5\">\
                 <title>{values}: {}</title></rect>",
                x - wide / 2.0,
                BOTTOM - tall,
                shown(bar.p)
            );
            let half_label = 4.0 * label.len() as f64 + 8.0;
            if x - half_label >= free_from {
                let _ = writeln!(out, "<text x=\"{x:.1}\" y=\"{}\">{label}</text>", BOTTOM + 16.0);
                free_from = x + half_label;
            }
        }
    }
}
