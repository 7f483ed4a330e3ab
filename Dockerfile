# UNTRIED: this image has never been built. docs/guide.md shows how it is meant to be used.
FROM python:3.11-slim-trixie

RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        soapysdr0.8-module-rtlsdr soapysdr0.8-module-hackrf soapysdr0.8-module-airspy \
    && rm -rf /var/lib/apt/lists/*

COPY . /src
RUN pip install --no-cache-dir '/src[apprise,mqtt]'

# Mount the station's folder here. The compiled loops are cached in it.
ENV HOME=/station NUMBA_CACHE_DIR=/station/.cache/numba
WORKDIR /station
USER nobody
ENTRYPOINT ["geolut"]
CMD ["run", "--config", "station.toml"]
