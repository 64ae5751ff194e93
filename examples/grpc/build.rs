//! Describes the service in Rust, so that building it needs no `protoc`.

use tonic_build::manual::{Builder, Method, MethodBuilder, Service};

fn method(name: &str, route: &str) -> MethodBuilder {
    let method = Method::builder().name(name).route_name(route);
    method.input_type("String").output_type("i64").codec_path("tonic_prost::ProstCodec")
}

fn main() {
    let service = Service::builder()
        .package("example")
        .name("Payroll")
        .method(method("salary", "Salary").build())
        .method(method("salaries_from", "SalariesFrom").server_streaming().build());
    Builder::new().compile(&[service.build()]);
}
