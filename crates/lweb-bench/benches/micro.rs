//! `cargo bench -p lweb-bench`. It needs PostgreSQL's server programs.

fn main() -> anyhow::Result<()> {
    let mut criterion = criterion::Criterion::default().configure_from_args();
    lweb_bench::micro::all(&mut criterion, &lweb_testkit::Scratch::postgres()?)?;
    criterion.final_summary();
    Ok(())
}
