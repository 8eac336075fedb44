# TLS guards Dask's own ports. This also guards the scheduler's HTTP port, which has no
# authentication and through which workers can be retired.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: polystart-dask
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: polystart}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: polystart}
        - podSelector:
            matchLabels: {app.kubernetes.io/name: polystart-service}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
      ports:
        - {port: 8787, protocol: TCP}
