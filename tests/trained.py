"""What the tests of trained policies share."""


def forgetful(policy):
    """The policy with its memory dropped before every move."""

    def act(observation):
        policy.start_episode(0)
        return policy(observation)

    act.batched = True
    return act
