# One experiment on Kubernetes, in a Ray cluster that lasts as long as it does. It needs the
# KubeRay operator, 1.6 or newer. Fill in each REPLACE, and then:
#
#   kubectl create secret generic rrdpo-storage --from-env-file=FILE   # AWS_ACCESS_KEY_ID=... etc.
#   kubectl apply --filename cluster/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: rrdpo
spec:
  entrypoint: rrdpo experiment /opt/rrdpo/experiments/regret-armman.yaml --out s3://REPLACE/regret-armman
  # Each retry has a new cluster, and continues from what --out holds.
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 300
  rayClusterSpec:
    rayVersion: 2.61.0
    # The operator makes a token, and gives it to the nodes and to the submitter.
    authOptions:
      mode: token
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"  # The head runs the driver, and takes no heavy work.
      template:
        spec:
          automountServiceAccountToken: false
          containers:
            - name: head
              image: &image REPLACE/rrdpo
              securityContext: &unprivileged
                runAsNonRoot: true
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              # Only the driver writes results, so only the head has the keys.
              envFrom:
                - secretRef: {name: rrdpo-storage}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            automountServiceAccountToken: false
            containers:
              - name: worker
                image: *image
                securityContext: *unprivileged
                resources:
                  requests: {cpu: "8", memory: 16Gi}
                  limits: {cpu: "8", memory: 16Gi}
