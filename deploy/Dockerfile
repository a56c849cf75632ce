# From the checkout's root: docker build -f deploy/Dockerfile -t ifcfed .
# Both stages are Debian 12, whose RocksDB the binary links.

FROM node:22-bookworm-slim AS console
COPY console /src/console
RUN /src/console/setup.sh

FROM rust:1.95-slim-bookworm AS build
RUN apt-get update \
 && apt-get install -y --no-install-recommends \
    g++ libclang-dev libprotobuf-dev librocksdb-dev protobuf-compiler
WORKDIR /src
COPY . .
COPY --from=console /src/console/pages/vendor console/pages/vendor
RUN cargo build --release --locked --package ifcfed

FROM debian:bookworm-slim
RUN apt-get update \
 && apt-get install -y --no-install-recommends librocksdb7.8 \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 7400 --user-group --home-dir /var/lib/ifcfed --no-create-home ifcfed \
 && install -d -o ifcfed -g ifcfed -m 0700 /var/lib/ifcfed /invitation
COPY --from=build /src/target/release/ifcfed /usr/local/bin/
COPY deploy/compose/invite.sh /usr/local/bin/ifcfed-invite
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/ifcfed/
USER 7400:7400
ENV IFCFED_DIR=/var/lib/ifcfed IFCFED_PROFILE=/var/lib/ifcfed/admin.toml IFCFED_LISTEN=0.0.0.0:7400
VOLUME /var/lib/ifcfed
EXPOSE 7400
HEALTHCHECK --interval=10s --timeout=30s --start-period=60s CMD ["ifcfed", "status"]
ENTRYPOINT ["ifcfed"]
CMD ["--help"]
