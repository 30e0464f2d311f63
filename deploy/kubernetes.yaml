# A coordinator with a volume, and workers that scale. After the first start, give the workers
# their access file:
#
#   kubectl exec betapoint-0 -- cat /state/worker.toml |
#       kubectl create secret generic betapoint-worker --from-file=worker.toml=/dev/stdin
#   kubectl scale deployment betapoint-worker --replicas=20
apiVersion: v1
kind: Service
metadata:
  name: betapoint
spec:
  selector: { app: betapoint, role: coordinator }
  ports:
    - { name: grpc, port: 7411 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: betapoint
spec:
  serviceName: betapoint
  replicas: 1
  selector:
    matchLabels: { app: betapoint, role: coordinator }
  template:
    metadata:
      labels: { app: betapoint, role: coordinator }
    spec:
      # Without the policy, each start would make the secrets readable by the group.
      securityContext: { runAsNonRoot: true, fsGroup: 1000, fsGroupChangePolicy: OnRootMismatch }
      containers:
        - name: coordinator
          image: betapoint
          imagePullPolicy: IfNotPresent
          args: [serve, --state, /state, --listen, "0.0.0.0:7411", --advertise, betapoint]
          # Kubernetes' gRPC probe can show neither TLS nor a token.
          readinessProbe:
            tcpSocket: { port: 7411 }
          volumeMounts:
            - { name: state, mountPath: /state }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: betapoint-worker
spec:
  replicas: 2
  selector:
    matchLabels: { app: betapoint, role: worker }
  template:
    metadata:
      labels: { app: betapoint, role: worker }
    spec:
      automountServiceAccountToken: false
      securityContext: { runAsNonRoot: true, fsGroup: 1000 }
      containers:
        - name: worker
          image: betapoint
          imagePullPolicy: IfNotPresent
          args: [worker, --access, /access/worker.toml, --jobs, "4", --scratch, /scratch]
          resources:
            requests: { cpu: "4", memory: 4Gi }
          volumeMounts:
            - { name: access, mountPath: /access, readOnly: true }
            - { name: scratch, mountPath: /scratch }
      volumes:
        - name: access
          secret: { secretName: betapoint-worker, defaultMode: 0440 }
        - name: scratch
          emptyDir: {}
