import contextlib
import random
import socket
import threading

import ifcfed


def relay(listener, target, carried):
    """Cuts each connection once 700 kB have gone up."""

    def pump(source, sink, limit):
        with contextlib.suppress(OSError):
            while limit > 0 and (data := source.recv(16384)):
                sink.sendall(data)
                carried.append(len(data))
                limit -= len(data)
        for end in source, sink:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    with contextlib.suppress(OSError), contextlib.ExitStack() as sockets:
        while True:
            near = sockets.enter_context(listener.accept()[0])
            far = sockets.enter_context(socket.create_connection(target))
            for ends in (near, far), (far, near):
                threading.Thread(target=pump, args=(*ends, 700_000), daemon=True).start()


def test_a_check_in_goes_on_where_it_broke_off(project, architect, house, tmp_path):
    noise = house.by_type("IfcWall")[0].Description = random.randbytes(1_500_000).hex()
    profile = project.profile("architect").read_text()
    address = profile.split('addresses = ["')[1].split('"')[0]
    host, port = address.split(":")
    carried = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        arguments = listener, (host, int(port)), carried
        threading.Thread(target=relay, args=arguments, daemon=True).start()
        near = f"127.0.0.1:{listener.getsockname()[1]}"
        (tmp_path / "far.toml").write_text(profile.replace(address, near))
        with ifcfed.connect(tmp_path / "far.toml") as client:
            client.check_in(house, model="house")
    architect.export("house", tmp_path / "out.ifc")
    assert noise in (tmp_path / "out.ifc").read_text()
    assert len(noise) < sum(carried) < 1.5 * len(noise)
