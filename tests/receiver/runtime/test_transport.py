from contextlib import closing
from itertools import count

import numpy as np
import pytest
import zmq

from dsp.samples import Samples
from receiver.core.control import Finished
from receiver.core.messages import Progress
from receiver.runtime import wire
from receiver.runtime.transport import Mailbox


def test_the_rest_of_a_message_that_ctrl_c_cut_short_is_dropped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with closing(Mailbox("self", {"self": "ipc://inbox"})) as mailbox:
        mailbox.send("self", Samples(0, np.ones((100_000, 1), np.int8)))
        mailbox.send("self", Progress(7))

        def interrupted(socket, **options):
            socket.recv()
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(zmq.Socket, "recv_multipart", interrupted)
            with pytest.raises(KeyboardInterrupt):
                mailbox.receive(60)
        assert mailbox.receive(60) == Progress(7)


def test_a_far_stage_is_waited_for_until_it_has_gone_and_no_longer():
    heard, turns = [], count()
    with zmq.Context() as context, context.socket(zmq.PULL) as far:
        port = far.bind_to_random_port("tcp://127.0.0.1")

        def has_time():
            turn = next(turns)
            assert turn < 3000
            if turn > 10 and not far.closed and far.poll(0):  # it is slow to read
                heard.append(wire.decode(far.recv_multipart()))
                far.close()
            return True

        endpoints = {"self": "inproc://inbox", "far": f"tcp://127.0.0.1:{port}"}
        with closing(Mailbox("self", endpoints)) as mailbox:
            mailbox.dismiss("far", Finished(), has_time)
            assert heard == [Finished()]
            mailbox.dismiss("far", Finished(), has_time)  # as for a second stage of that host
