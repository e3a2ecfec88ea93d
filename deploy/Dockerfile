# From the repository's root: docker build -f deploy/Dockerfile -t sleepstream .
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY . .
# The full image has a compiler, for platforms on which a dependency has no wheel.
RUN python -m venv /opt/sleepstream \
    && /opt/sleepstream/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --home-dir /data --no-create-home sleepstream \
    && install -d -o sleepstream -g sleepstream -m 700 /data
COPY --from=build /opt/sleepstream /opt/sleepstream
# 0.0.0.0 is the container's own network; publishing the port is what lets others in.
ENV PATH=/opt/sleepstream/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    SLEEPSTREAM_DATA=/data \
    SLEEPSTREAM_HOST=0.0.0.0 \
    SLEEPSTREAM_PORT=8470
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8470
HEALTHCHECK --start-period=2m --timeout=10s CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['SLEEPSTREAM_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["sleepstream"]
CMD ["serve"]
