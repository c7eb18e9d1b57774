//! Plans as text, an operator to a line, for tests and debugging.

use std::fmt::{self, Display, Formatter};

use crate::{
    Aggregation, Aggregator, Chance, Column, Columns, Definition, Expr, Function, Groups, Plan, Quantifier, Random, Rel,
};

impl Display for Plan {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "Output {}", self.columns.labels(&self.outputs))?;
        self.columns.write(&self.root, 1, out)
    }
}

fn listed<T>(items: impl IntoIterator<Item = T>, text: impl Fn(T) -> String) -> String {
    items.into_iter().map(text).collect::<Vec<_>>().join(", ")
}

impl Columns {
    fn write(&self, rel: &Rel, depth: usize, out: &mut Formatter) -> fmt::Result {
        writeln!(out, "{}{}", "  ".repeat(depth), self.operator(rel).trim_end())?;
        let subplans = rel.expressions().into_iter().flat_map(Expr::subplans);
        rel.inputs().into_iter().chain(subplans).try_for_each(|input| self.write(input, depth + 1, out))
    }

    fn operator(&self, rel: &Rel) -> String {
        let expressions = || listed(rel.expressions(), |it| self.expression(it));
        let defined = || listed(rel.defined(), |&it| self.name(it));
        match rel {
            Rel::Source(_) => format!("Source {}", defined()),
            Rel::Flags(_) => format!("Flags {}", defined()),
            Rel::Cases(_) => format!("Cases {} of {}", defined(), expressions()),
            Rel::Product(_) => "Product".into(),
            Rel::Join(join) => format!("{:?} join {}", join.kind, expressions()),
            Rel::Filter(..) => format!("Filter {}", expressions()),
            Rel::Extend(_, definitions) => format!("Extend {}", listed(definitions, |it| self.definition(it))),
            Rel::Aggregate(it) => {
                let keys = match &it.groups {
                    Groups::Total => "all".into(),
                    _ => listed(&it.keys, |key| self.expression(&key.value)),
                };
                format!("Aggregate by ({keys}) {}", listed(&it.aggregations, |it| self.aggregation(it)))
            }
            Rel::Window(it) => format!("Window {}", listed(&it.calls, |it| self.definition(it))),
            Rel::Over(it) => {
                let [partition, order] =
                    [&it.partition, &it.order].map(|all| listed(all, |it| self.expression(&it.value)));
                format!(
                    "Over {:?} ({partition}; {order}) {}",
                    it.span,
                    listed(&it.aggregations, |it| self.aggregation(it))
                )
            }
            Rel::Number(..) => format!("Number {}", defined()),
            Rel::Sort(_) => format!("Sort {}", expressions()),
            Rel::Limit(_) => "Limit".into(),
            Rel::Union(_) => format!("Union all {}", defined()),
            Rel::SetOperation(it) => format!("{:?} {}", it.kind, defined()),
            Rel::Recursion(it) => format!("Recursion {:?} {}", it.duplicates, self.labels(&it.operands.columns)),
            Rel::Barrier(_) => "Barrier".into(),
            Rel::Stored(_) => format!("Stored {}", defined()),
            Rel::Scan(_) => format!("Scan {}", defined()),
            Rel::With(..) => "With".into(),
            Rel::Matches(_) => format!("Matches {} = AnyRow({})", defined(), expressions()),
        }
    }

    fn name(&self, column: Column) -> String {
        self.label(column).to_string_lossy().into()
    }

    fn labels(&self, columns: &[Column]) -> String {
        listed(columns, |&column| self.name(column))
    }

    fn definition(&self, definition: &Definition) -> String {
        format!("{} = {}", self.name(definition.column), self.expression(&definition.value))
    }

    fn aggregation(&self, aggregation: &Aggregation) -> String {
        let function = match aggregation.function {
            Aggregator::Ordinary(..) => "Ordinary".into(),
            Aggregator::Expectation(_) => "Expectation".into(),
            Aggregator::Random(fold) => format!("{fold:?}"),
            other => format!("{other:?}"),
        };
        let arguments = listed(&aggregation.arguments, |it| self.expression(it));
        let filter = aggregation.filter.as_ref().map_or(String::new(), |it| format!(" if {}", self.expression(it)));
        format!("{} = {function}({arguments}){filter}", self.name(aggregation.column))
    }

    fn expression(&self, expression: &Expr) -> String {
        match expression {
            Expr::Column(column) => self.name(*column),
            Expr::Call(function, arguments) => {
                let arguments = listed(arguments, |it| self.expression(it));
                match function {
                    Function::Opaque(_) => format!("f({arguments})"),
                    Function::Growth(_) => format!("Growth({arguments})"),
                    Function::Equal(_) => format!("Equal({arguments})"),
                    Function::Measure(_, reveals) => format!("{reveals:?}({arguments})"),
                    Function::Boolean(value) | Function::Always(value) => value.to_string(),
                    Function::Integer(value) => value.map_or("NULL".into(), |it| it.to_string()),
                    Function::Statistic(..) => format!("Statistic({arguments})"),
                    Function::Random(Random::Decode(_)) => format!("Decode({arguments})"),
                    Function::Random(Random::Compare(it)) => format!("{it:?}({arguments})"),
                    Function::Random(Random::Arithmetic(it)) => format!("{it:?}({arguments})"),
                    Function::Random(function) => format!("{function:?}({arguments})"),
                    Function::Chance(Chance::Event(_)) => format!("Event({arguments})"),
                    Function::Chance(function) => format!("Chance{function:?}({arguments})"),
                    Function::Share(function) => format!("Share{function:?}({arguments})"),
                    other => format!("{other:?}({arguments})"),
                }
            }
            Expr::Subquery(subquery) => match &subquery.quantifier {
                Quantifier::Exists => "Exists".into(),
                Quantifier::Any(test) => format!("Any({})", self.expression(test)),
                Quantifier::All(test) => format!("All({})", self.expression(test)),
                Quantifier::Scalar(value) | Quantifier::Value(value, ..) => {
                    format!("Scalar({})", self.expression(value))
                }
                Quantifier::Other => "Subquery".into(),
            },
        }
    }
}
