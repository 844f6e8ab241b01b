# Untested: CI has no Docker engine. Build it from the top of the repository.
FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release --bin dialtree

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates espeak-ng tzdata && rm -rf /var/lib/apt/lists
COPY --from=build /source/target/release/dialtree /usr/bin/
COPY crates/hours/holidays/LICENSE /usr/share/doc/dialtree/holidays.LICENSE
RUN useradd --system dialtree && dialtree init /site && install -d -o dialtree -m 700 /data
USER dialtree
VOLUME /data
ENTRYPOINT ["dialtree"]
CMD ["serve", "/site", "--data", "/data"]
