image:
  # deploy/publish.sh puts the pushed image's name here in the chart that it pushes.
  repository: stdf
  # By default, the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

crd:
  # The release that first installs the CRD also upgrades it. Uninstalling keeps it.
  install: true

# Names this installation among all that share a destination. By default, namespace/release.
clusterName: ""
# Where the loadbalancers and the admin port listen. On an IPv6 cluster, "::".
listenAddress: 0.0.0.0
# 0 to 3, as -v to -vvv.
verbosity: 0

# Each names an existing Secret, with the token under the key `token`.
auth:
  # Members prove themselves with it. By default the operator creates one.
  clusterTokenSecret: ""
  # Senders must then give it.
  senderTokenSecret: ""
  # Without it, the admin port shows records only through kubectl port-forward.
  adminTokenSecret: ""

# Each names an existing Secret with tls.crt and tls.key, as cert-manager writes it. A renewal needs no restart.
tls:
  members:
    # Mutual TLS between all pods. It must also have ca.crt, and its certificate must suit servers and clients.
    secret: ""
  inputs:
    # TLS on the loadbalancers' HTTP and TCP ports.
    secret: ""
    # Also demand of senders a certificate from the Secret's ca.crt.
    requireClientCertificate: false
  admin:
    # TLS on the admin port.
    secret: ""

# These apply to every pod, the filter nodes' too.
podLabels: {}
podAnnotations: {}
priorityClassName: ""
podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

operator:
  # One leads, and the others stand by.
  replicas: 1
  resources:
    requests: { cpu: 20m, memory: 96Mi }
    limits: { memory: 384Mi }
  env: []
  nodeSelector: {}
  tolerations: []
  affinity: {}

coordinator:
  resources:
    requests: { cpu: 50m, memory: 96Mi }
    limits: { memory: 512Mi }
  env: []
  volumes: []
  volumeMounts: []
  nodeSelector: {}
  tolerations: []
  affinity: {}

loadbalancer:
  replicas: 2
  # After SIGTERM it serves this long, until the Service has stopped sending to it,
  lingerSeconds: 5
  # and then has this long to finish what it has taken.
  drainSeconds: 25
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 1Gi }
  env: []
  # For a broker's certificates, say.
  volumes: []
  volumeMounts: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  service:
    type: ClusterIP
    port: 8080
    annotations: {}
    # Local keeps a sender's address, with NodePort and LoadBalancer.
    externalTrafficPolicy: ""
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 10
    targetCPUUtilizationPercentage: 70
    behavior: {}

# What the filter nodes have unless their FilterRuleSet's spec.pod says otherwise.
node:
  # After SIGTERM, how long it has to hand over its segments.
  drainSeconds: 25
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 1Gi }
  env: []
  volumes: []
  volumeMounts: []
  nodeSelector: {}
  tolerations: []
  affinity: {}

# For the loadbalancers' HTTP port.
ingress:
  enabled: false
  className: ""
  annotations: {}
  host: ""
  tlsSecret: ""

# Closes the ports between members to all other pods.
networkPolicy:
  enabled: false
  # Who may reach the loadbalancers, and who the admin and metrics ports, as a NetworkPolicy's `from`. Empty is anyone.
  sendersFrom: []
  monitoringFrom: []

# For the Prometheus operator.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
  # For ports that tls.inputs or tls.admin has made HTTPS, as an endpoint's `tlsConfig`.
  tlsConfig: {}
