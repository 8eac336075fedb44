# The scheduler and workers, for the Dask operator. Use the service's image here too.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: polystart
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: &pod-security
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: &image polystart:0.2.0
          args:
            - dask
            - scheduler
            - --host=tls://0.0.0.0:8786
            - --dashboard-address=0.0.0.0:8787
            - --tls-ca-file=/tls/scheduler/ca.pem
            - --tls-cert=/tls/scheduler/cert.pem
            - --tls-key=/tls/scheduler/key.pem
          env:
            - &encrypted {name: DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION, value: "True"}
            # A model may hold the GIL for hours, and a dead worker shows by its closed connection.
            - {name: DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL, value: "None"}
            # polystart runs a lost task again in isolation, before it can kill more workers.
            - {name: DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES, value: "0"}
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 5s}
            # The operator has no certificate, so it scales the cluster through the HTTP API.
            - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
              value: >-
                ["distributed.http.scheduler.api", "distributed.http.health",
                "distributed.http.statics", "distributed.http.scheduler.prometheus"]
          # The operator looks the ports up by these names.
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {path: /health, port: http-dashboard}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /health, port: http-dashboard}
            initialDelaySeconds: 30
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext: &container-security
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /tls/scheduler, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tls, secret: {secretName: polystart-tls-scheduler, defaultMode: 288}}  # 0440
        - {name: tmp, emptyDir: {}}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: polystart
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 1
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: *pod-security
      containers:
        # A worker exits with its scheduler and Kubernetes restarts it, so it needs no nanny. It has
        # no liveness probe, which a model that holds the GIL would fail.
        - name: worker
          image: *image
          args:
            - dask
            - worker
            - $(DASK_SCHEDULER_ADDRESS)
            - --name=$(DASK_WORKER_NAME)  # The operator sets it, and retires workers by it.
            - --nthreads=1
            - --no-nanny
            - --memory-limit=1800MiB
            - --death-timeout=60
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/tls/worker/ca.pem
            - --tls-cert=/tls/worker/cert.pem
            - --tls-key=/tls/worker/key.pem
          env:
            # In place of the tcp:// address that the operator would set.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://polystart-scheduler:8786"}
            - *encrypted
            # Nothing here can spill, so a worker paused for memory would never resume.
            - {name: DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE, value: "False"}
            - {name: DASK_DISTRIBUTED__WORKER__MEMORY__SPILL, value: "False"}
            - {name: DASK_DISTRIBUTED__WORKER__MEMORY__TARGET, value: "False"}
            - {name: OMP_NUM_THREADS, value: "1"}
            - {name: OPENBLAS_NUM_THREADS, value: "1"}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext: *container-security
          volumeMounts:
            - {name: tls, mountPath: /tls/worker, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tls, secret: {secretName: polystart-tls-worker, defaultMode: 288}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: polystart
spec:
  cluster: polystart
  minimum: 1
  maximum: 20
