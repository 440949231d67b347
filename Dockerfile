FROM python:3.12-slim

ENV XDG_CACHE_HOME=/var/cache MPLCONFIGDIR=/tmp/matplotlib
# A scenario's files are mounted at their own paths, which may lie under /root.
RUN useradd --uid 1000 --create-home silnr \
    && install -d -o silnr -g silnr /runs \
    && chmod 755 /root

# The dependencies have their own layer, so a change to the source does not download them again.
# REQUIREMENTS is the text of the file that was given to `silnr compose --requirements`.
ARG REQUIREMENTS=""
COPY pyproject.toml /source/
RUN python -c "import tomllib; print(*tomllib.load(open('/source/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > /tmp/requirements.txt \
    && printf '%s\n' "$REQUIREMENTS" >> /tmp/requirements.txt \
    && pip install --no-cache-dir -r /tmp/requirements.txt

# The solver is compiled here once, and not in each container.
COPY . /source
RUN pip install --no-cache-dir /source \
    && rm -r /source \
    && python -c "from bs_agent.precoders import compiled; assert compiled.ready()"

ENV OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /home/silnr
CMD ["silnr", "--help"]
