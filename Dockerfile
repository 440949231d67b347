FROM python:3.12-slim

ENV XDG_CACHE_HOME=/var/cache MPLCONFIGDIR=/tmp/matplotlib
COPY . /source
# The solver is compiled here once, and not in each container.
# A scenario's files are mounted at their own paths, which may lie under /root.
RUN pip install --no-cache-dir /source \
    && rm -r /source \
    && python -c "from bs_agent.precoders import compiled; assert compiled.ready()" \
    && useradd --uid 1000 --create-home silnr \
    && install -d -o silnr -g silnr /runs \
    && chmod 755 /root

ENV OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /home/silnr
CMD ["silnr", "--help"]
