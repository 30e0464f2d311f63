//! Generates the gRPC types. protox stands in for `protoc`, so that nothing need be installed.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo:rerun-if-changed=betapoint");
    let descriptors =
        protox::compile(["betapoint/v1/campaigns.proto", "betapoint/v1/dispatch.proto"], ["."])?;
    Ok(tonic_prost_build::configure().compile_fds(descriptors)?)
}
