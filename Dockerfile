FROM python:3.11-slim AS build
WORKDIR /src
RUN python -m venv /opt/stimloop
ENV PATH=/opt/stimloop/bin:$PATH PIP_NO_CACHE_DIR=1
COPY constraints.txt ./
# First and by itself: the default build of torch brings gigabytes of GPU libraries.
RUN pip install -c constraints.txt --no-deps --index-url https://download.pytorch.org/whl/cpu torch
COPY . ./
RUN pip install -c constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home stimloop && install -d -o stimloop -m 700 /data
COPY --from=build /opt/stimloop /opt/stimloop
ENV PATH=/opt/stimloop/bin:$PATH STIMLOOP_DB=/data/stimloop.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/health', trust_env=False).raise_for_status()"]
ENTRYPOINT ["stimloop"]
CMD ["serve", "--host", "0.0.0.0"]
