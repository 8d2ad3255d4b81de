FROM python:3.11-slim AS build
COPY pyproject.toml constraints.txt README.md /source/
COPY agents /source/agents
COPY app /source/app
COPY migrations /source/migrations
RUN python -m venv /opt/faultbook \
    && /opt/faultbook/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home faultbook && install -d -o faultbook -m 700 /backups
COPY --from=build /opt/faultbook /opt/faultbook
ENV PATH=/opt/faultbook/bin:$PATH PYTHONUNBUFFERED=1
USER faultbook
WORKDIR /home/faultbook
EXPOSE 8470
ENTRYPOINT ["faultbook"]
CMD ["serve", "--host", "0.0.0.0"]
