//! Checks against mvdXML, IDS or the schema.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use ifcfed_client::{Error, Replacement, Result};
use ifcfed_ifc::{Graph, conformance};
use ifcfed_mvd::{Report, Spec};
use ifcfed_party_server::errors::{content, unevaluable};
use ifcfed_party_server::views::to_wire;
use ifcfed_proto::v1::{ModelAt, ValidateRequest};
use serde_json::{Value, json};

use super::Sources;
use crate::files::{self, Target};
use crate::views::Exchange;
use crate::{Context, output};

#[derive(Args)]
pub struct Validate {
    /// A file, or MODEL[@REVISION] on the server [default: all that this party may see]
    #[arg(conflicts_with_all = ["files", "local", "allow_partial", "at"])]
    target: Option<String>,
    /// An mvdXML or IDS file, or a project view [default: check the TARGET against its schema]
    #[arg(long, value_name = "FILE", required_unless_present = "target")]
    spec: Option<String>,
    #[command(flatten)]
    exchange: Exchange,
    #[command(flatten)]
    sources: Sources,
    /// Also write the report as a self-contained page
    #[arg(long, value_name = "FILE", requires = "spec")]
    html: Option<PathBuf>,
}

impl Validate {
    pub async fn run(self, context: &Context) -> Result<ExitCode> {
        let target = self.target.as_deref().map(|text| Target::parse(text, context)).transpose()?;
        let has_passed = match (&self.spec, target) {
            (Some(spec), target) => {
                self.show(&self.check(spec, target, context).await?, context)?
            }
            (None, Some(Target::File(path))) => {
                check_schema(&self.sources.reading.open(&path, context)?, context)?
            }
            (None, Some(Target::Model(model))) => {
                check_schema(&files::fetch(model, context).await?, context)?
            }
            (None, None) => return Err(Error::bad_input("say what to check")),
        };
        Ok(if has_passed { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    async fn check(&self, spec: &str, target: Option<Target>, context: &Context) -> Result<Report> {
        let source = self.exchange.specification(spec, context)?;
        let compile = || Spec::compile(&source, &context.limits()?.views).map_err(unevaluable);
        let model: Option<ModelAt> = match target {
            Some(Target::File(path)) => {
                let (spec, model) = (compile()?, self.sources.reading.open(&path, context)?);
                return ifcfed_mvd::validate(&model, &spec, &Default::default(), &|_| None)
                    .map_err(unevaluable);
            }
            None if !self.sources.files.is_empty() => {
                let (spec, building) =
                    (compile()?, self.sources.building(Default::default(), context)?);
                return building.validate(&spec).inspect(|_| _ = files::warn(&building.warnings()));
            }
            Some(Target::Model(model)) => Some(model),
            None => None,
        };
        let request = ValidateRequest {
            specification: Some(to_wire(&source)),
            target: model,
            scope: self.sources.scope(),
        };
        let answer = context.party()?.validate(request).await?;
        files::warn(&answer.warnings);
        serde_json::from_slice(&answer.report).map_err(Error::internal)
    }

    fn show(&self, report: &Report, context: &Context) -> Result<bool> {
        if let Some(path) = &self.html {
            let mut page = Replacement::of(path)?;
            page.write_all(report.to_html().as_bytes())
                .map_err(|cause| Error::file("write", path, &cause))?;
            page.finish()?;
        }
        context.output().result(report, || report.to_text().lines().try_for_each(output::line))?;
        Ok(report.passed)
    }
}

fn check_schema(model: &dyn Graph, context: &Context) -> Result<bool> {
    let report = conformance::check(model).map_err(content)?;
    let as_json = |finding: &conformance::Finding| {
        let objects: Vec<&str> = finding.objects.iter().map(|id| id.global_id()).collect();
        json!({"code": finding.kind.code(), "subject": finding.subject, "count": finding.count, "objects": objects, "message": finding.to_string()})
    };
    let (passed, schema) = (report.findings.is_empty(), model.schema().version().name());
    let value = json!({"passed": passed, "schema": schema, "findings": report.findings.iter().map(as_json).collect::<Value>()});
    context.output().result(&value, || {
        report.findings.iter().try_for_each(output::line)?;
        output::line(format_args!(
            "The model {} {schema}.",
            if passed { "keeps to" } else { "departs from" }
        ))
    })?;
    Ok(passed)
}
