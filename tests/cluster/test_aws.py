"""cluster/aws.yaml under Ray's own AWS provider, against a mock of AWS inside this process."""

import json
from pathlib import Path

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config

CLUSTER = Path(__file__).parents[2] / "cluster"


def test_the_head_gets_no_role_of_rays_and_its_policy_names_just_the_calls_it_makes(
    tmp_path, monkeypatch
):
    moto = pytest.importorskip("moto")
    import boto3
    from botocore.client import BaseClient
    from ray.autoscaler._private.aws.node_provider import AWSNodeProvider

    monkeypatch.setenv("HOME", str(tmp_path))  # Ray makes a key there.
    monkeypatch.setenv("MOTO_EC2_LOAD_DEFAULT_AMIS", "false")
    calls, call = [], BaseClient._make_api_call

    def noted(client, name, arguments):
        calls.append((f"{client.meta.service_model.service_name}:{name}", arguments))
        return call(client, name, arguments)

    with moto.mock_aws():
        ec2 = boto3.client("ec2", "us-east-1")
        vpc = ec2.create_vpc(CidrBlock="10.0.0.0/16")["Vpc"]["VpcId"]
        made = {
            "subnet": ec2.create_subnet(VpcId=vpc, CidrBlock="10.0.0.0/24")["Subnet"]["SubnetId"],
            "sg": ec2.create_security_group(GroupName="g", Description="g", VpcId=vpc)["GroupId"],
            "ami": ec2.register_image(Name="image")["ImageId"],
        }
        text = (CLUSTER / "aws.yaml").read_text()
        for kind, name in made.items():
            text = text.replace(f"{kind}-REPLACE", name)
        monkeypatch.setattr(BaseClient, "_make_api_call", noted)
        config = AWSNodeProvider.bootstrap_config(prepare_config(yaml.safe_load(text)))
        assert not [name for name, _ in calls if name.startswith("iam:")]

        calls.clear()  # The rest is what the head does.
        AWSNodeProvider.fillout_available_node_types_resources(config)
        provider = AWSNodeProvider(config["provider"], config["cluster_name"])
        (worker,) = provider.create_node(
            config["available_node_types"]["worker"]["node_config"], {}, 1
        )
        assert provider.non_terminated_nodes({}) == [worker]
        provider.set_node_tags(worker, {"ray-node-status": "up-to-date"})
        provider.terminate_node(worker)

    statements = json.loads((CLUSTER / "aws-head-policy.json").read_text())["Statement"]
    listed = (each["Action"] for each in statements)
    allowed = {name for names in listed for name in ([names] if isinstance(names, str) else names)}
    assert {name for name, _ in calls} == {name for name in allowed if not name.startswith("s3:")}
    launch = dict(calls)["ec2:RunInstances"]
    assert "IamInstanceProfile" not in launch
    assert {"Key": "ray-cluster-name", "Value": "rrdpo"} in launch["TagSpecifications"][0]["Tags"]
