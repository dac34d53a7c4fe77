# The algorithm containers for grand-challenge.org: --target cells (MONKEY) or nodules (NODE21).
# Build them from the root of the repository.

FROM node:22-bookworm-slim AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && npm pack && npm install --prefix /opt/app --ignore-scripts ./histoloom-*.tgz

FROM node:22-bookworm-slim AS base
WORKDIR /opt/app
COPY --from=build /opt/app/node_modules node_modules
COPY container/resources resources
USER node

FROM base AS nodules
ENTRYPOINT ["node_modules/.bin/histoloom", "nodules", "challenge"]

FROM base AS cells
ENTRYPOINT ["node_modules/.bin/histoloom", "cells", "challenge"]
