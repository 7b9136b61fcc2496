from contextlib import closing

import numpy as np
import pytest
import zmq

from dsp.samples import Samples
from receiver.core.messages import Progress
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
