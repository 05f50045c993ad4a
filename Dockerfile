# The builder needs Rust, a C compiler and CA roots. The runtime needs only a glibc as new as the
# builder's, and libgcc: nothing is run in it, so a base without a shell will do.
ARG BUILDER_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILDER_IMAGE} AS build
WORKDIR /build

# The dependencies, in a layer that lasts until the manifest or the lock file changes. Cargo wants
# a file for each target that the manifest names.
COPY Cargo.toml Cargo.lock ./
RUN mkdir -p src benches tests/gateway \
    && touch src/lib.rs src/main.rs benches/stages.rs tests/gateway/main.rs \
    && cargo build --release --locked --lib

# COPY keeps modification times, so without `touch` Cargo would take the empty library as current.
COPY src src
RUN touch src/lib.rs src/main.rs \
    && cargo build --release --locked --bin errgate

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="errgate" \
      org.opencontainers.image.description="An API gateway that turns every backend error into one safe, useful JSON envelope" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"

COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /build/target/release/errgate /usr/local/bin/errgate
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/errgate/
COPY deploy/image/gateway.toml /etc/errgate/gateway.toml

# Every command reads gateway.toml from here unless given another file.
WORKDIR /etc/errgate
# A number, so that Kubernetes can verify `runAsNonRoot`.
USER 65532:65532
EXPOSE 8080 9901
HEALTHCHECK --interval=10s --timeout=5s --start-period=5s CMD ["/usr/local/bin/errgate", "probe"]
ENTRYPOINT ["/usr/local/bin/errgate"]
CMD ["run"]
