# The MONKEY challenge's algorithm container. Build it from the root of the repository.

FROM node:22-bookworm-slim AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && npm pack && npm install --prefix /opt/app --ignore-scripts ./histoloom-*.tgz

FROM node:22-bookworm-slim
WORKDIR /opt/app
COPY --from=build /opt/app/node_modules node_modules
COPY container/resources resources
USER node
ENTRYPOINT ["node_modules/.bin/histoloom", "cells", "challenge"]
