//! One handler at one concurrency: the load, and what it measured.

use std::cell::{Cell as Counter, RefCell};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use bytes::Bytes;
use futures_util::future::try_join_all;
use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use super::server::{Call, Connection, Site};
use crate::stats::{self, Overhead};

/// A request, and the answer that every build must give to it.
pub struct Load {
    pub call: Call,
    pub status: u16,
    pub page: Bytes,
    pub concurrency: usize,
}

/// What one build has done so far.
pub struct Record {
    /// In nanoseconds.
    latencies: Histogram<u64>,
    /// How long its rounds took in each sitting, in seconds.
    pub sittings: Vec<f64>,
    pub cpu: Option<Duration>,
    pub peak_memory: Option<f64>,
}

/// A cell of the results.
#[derive(Serialize, Deserialize)]
pub struct Cell {
    pub database: String,
    pub handler: String,
    pub concurrency: usize,
    pub response_bytes: usize,
    pub vanilla: Side,
    pub lweb: Side,
    /// In mean latency at concurrency 1, and otherwise in the time that a number of requests takes.
    pub overhead: Overhead,
    /// The same, of a second vanilla process.
    pub noise: Overhead,
    /// The ratio behind each, in each sitting.
    pub ratios: [Vec<f64>; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Side {
    pub requests: u64,
    pub mean_ms: f64,
    pub sd_ms: f64,
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub max_ms: f64,
    pub requests_per_second: f64,
    pub server_cpu_us_per_request: Option<f64>,
    pub server_peak_memory_mb: Option<f64>,
}

impl Load {
    /// Its method and path.
    pub fn handler(&self) -> String {
        let method = if self.call.form.is_some() { "POST" } else { "GET" };
        format!("{method} {}", self.call.path.split('?').next().unwrap_or_default())
    }

    /// Makes `count` requests. Returns how long that took, and each latency.
    pub async fn round(&self, site: &mut Site, count: usize) -> Result<(Duration, Vec<Duration>)> {
        let (left, latencies) = (Counter::new(count), RefCell::new(Vec::with_capacity(count)));
        let work = async |connection: &mut Connection| {
            while let Some(rest) = left.get().checked_sub(1) {
                left.set(rest);
                let started = Instant::now();
                let response = connection.send(&self.call).await?;
                latencies.borrow_mut().push(started.elapsed());
                let path = self.call.path;
                ensure!(response.status() == self.status, "{path} gave {}", response.status());
                ensure!(*response.body() == self.page, "the builds differ on {path}");
            }
            Ok(())
        };
        let started = Instant::now();
        try_join_all(site.connections.iter_mut().take(self.concurrency).map(&work)).await?;
        let (elapsed, latencies) = (started.elapsed(), latencies.take());
        Ok((if self.concurrency == 1 { latencies.iter().sum() } else { elapsed }, latencies))
    }
}

impl Record {
    pub fn new() -> Result<Self> {
        Ok(Self {
            latencies: Histogram::new(3)?,
            sittings: Vec::new(),
            cpu: None,
            peak_memory: None,
        })
    }

    pub fn add(&mut self, (took, latencies): (Duration, Vec<Duration>)) -> Result<()> {
        self.sittings.last_mut().into_iter().for_each(|total| *total += took.as_secs_f64());
        latencies
            .iter()
            .try_for_each(|own| Ok(self.latencies.record(own.as_nanos().try_into()?)?))
    }

    fn side(&self) -> Side {
        let (all, requests) = (&self.latencies, self.latencies.len());
        Side {
            requests,
            mean_ms: all.mean() / 1e6,
            sd_ms: all.stdev() / 1e6,
            p50_ms: all.value_at_quantile(0.5) as f64 / 1e6,
            p99_ms: all.value_at_quantile(0.99) as f64 / 1e6,
            max_ms: all.max() as f64 / 1e6,
            requests_per_second: requests as f64 / self.sittings.iter().sum::<f64>(),
            server_cpu_us_per_request: self
                .cpu
                .map(|cpu| 1e6 * cpu.as_secs_f64() / requests as f64),
            server_peak_memory_mb: self.peak_memory,
        }
    }
}

impl Cell {
    pub fn new(database: &str, load: &Load, [vanilla, lweb, twin]: &[Record; 3]) -> Self {
        let ratios = [lweb, twin].map(|own| stats::ratios(&own.sittings, &vanilla.sittings));
        Self {
            database: database.to_owned(),
            handler: load.handler(),
            concurrency: load.concurrency,
            response_bytes: load.page.len(),
            vanilla: vanilla.side(),
            lweb: lweb.side(),
            overhead: Overhead::of(&ratios[0]),
            noise: Overhead::of(&ratios[1]),
            ratios,
        }
    }
}
