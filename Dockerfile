FROM node:24-slim AS build
WORKDIR /opt/holdfast
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY . .
RUN node scripts/setup.js && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
WORKDIR /opt/holdfast
COPY --from=build /opt/holdfast/package.json /opt/holdfast/LICENSE ./
COPY --from=build /opt/holdfast/node_modules node_modules
COPY --from=build /opt/holdfast/bin bin
COPY --from=build /opt/holdfast/dist dist
RUN ln -s /opt/holdfast/bin/holdfast.js /usr/local/bin/holdfast \
  && install -d -o node -g node -m 700 /var/lib/holdfast

USER node
ENV HOLDFAST_DIR=/var/lib/holdfast HOLDFAST_PORT=7450 HOLDFAST_API_HOST=0.0.0.0 HOLDFAST_GATEWAY_HOST=0.0.0.0
VOLUME /var/lib/holdfast
EXPOSE 7450 7451
HEALTHCHECK --interval=15s --timeout=10s --start-period=2m \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.HOLDFAST_PORT}/health`).then((r) => process.exit(r.ok ? 0 : 1))"]
ENTRYPOINT ["holdfast"]
CMD ["serve"]
