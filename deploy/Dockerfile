# From the repository's root: docker build -f deploy/Dockerfile -t betapoint .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
# Put your own solver in place of CalculiX.
RUN apt-get update \
    && apt-get install -y --no-install-recommends calculix-ccx \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /source/target/release/betapoint /usr/local/bin/
USER 1000:1000
ENTRYPOINT ["betapoint"]
