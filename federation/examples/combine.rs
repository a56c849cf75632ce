//! Combines IFC files: `combine OUT.ifc [IFC4|IFC4X3] IN.ifc...`

use ifcfed_federation::{Federation, Options, Source};
use ifcfed_ifc::{ReadOptions, Version};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1).peekable();
    let out = arguments.next().ok_or("usage: combine OUT.ifc [IFC4|IFC4X3] IN.ifc...")?;
    let schema = arguments.peek().and_then(|name| Version::nearest(name)).map(|found| found.0);
    let mut sources = Vec::new();
    for path in arguments.skip(usize::from(schema.is_some())) {
        let reading = ifcfed_ifc::read_file(&path, &ReadOptions::default())?;
        sources.push(Source::new(path, reading.model));
    }
    let federation = Federation::new(sources, &Options { schema, ..Options::default() })?;
    ifcfed_ifc::write(
        &federation.to_model()?,
        std::io::BufWriter::new(std::fs::File::create(out)?),
    )?;
    federation.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(())
}
