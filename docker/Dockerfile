# Three images: --target cpu (the default), cuda and cuda12. See README.md beside this file.
FROM python:3.13-slim AS base
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
# Outside the home folder, so that it also works under `docker run --user`.
ENV JAXPORT_CACHE_DIR=/tmp/jaxport-cache
RUN useradd --create-home --uid 1000 jaxport && install -d -o jaxport -g jaxport /data
COPY pyproject.toml README.md /src/
COPY jaxport /src/jaxport
WORKDIR /data
ENTRYPOINT ["jaxport"]
CMD ["--help"]

# JAX's wheels bring the CUDA libraries; the NVIDIA Container Toolkit brings the host's driver.
FROM base AS cuda
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
RUN pip install --no-cache-dir "/src[cuda,parquet]"
USER 1000

# For the V100, the P100 and drivers before 580, which CUDA 13 leaves out.
FROM base AS cuda12
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
RUN pip install --no-cache-dir "/src[cuda12,parquet]"
USER 1000

FROM base AS cpu
RUN pip install --no-cache-dir "/src[parquet]"
USER 1000
