"""GitHub's REST API on loopback, over a real repository. It pages, fails and limits."""

import base64
import json
import re
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

from hubs import git

TOKEN = "ghs_not_a_real_token_0123456789"
BOT = "github-actions[bot]"


class FakeGitHub(ThreadingHTTPServer):
    def __init__(self, repository):
        super().__init__(("127.0.0.1", 0), Handler)
        self.repository = repository
        self.url = f"http://127.0.0.1:{self.server_port}/api/v3"
        self.home = f"{self.url}/repos/org/hub"
        self.requests = []
        self.comments = []
        self.pulls = []
        self.runs = []
        self.before_posting = lambda: None
        self.lfs = {}  # content by id
        self.origin = self.url.removesuffix("/api/v3")
        self.user = None  # whose personal token it is
        self.most_tree_entries = 100_000
        self.troubles = []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A client that gave up waiting is no error."""

    def trouble(self, pattern, status, times=10**6, headers=None, after_effect=False):
        """A status of None never answers."""
        self.troubles.append([pattern, status, times, headers or {}, after_effect])

    def count(self, pattern):
        return sum(bool(re.search(pattern, request)) for request in self.requests)

    def add_comment(self, body, login, issue=7):
        number = max((comment["id"] for comment in self.comments), default=0) + 1
        url = f"{self.home}/issues/comments/{number}"
        user = login and {"login": login}
        self.comments.append({"id": number, "url": url, "body": body, "user": user, "issue": issue})
        return self.comments[-1]

    def answer(self, method, path, query, body):
        route = f"{method} {path.removeprefix('/api/v3').removeprefix('/repos/org/hub')}"
        if len((body or {}).get("body", "")) > 65_536:
            return 422, {"message": "Body is too long"}
        if route == "GET /user":
            return (
                (200, {"login": self.user}) if self.user else (403, {"message": "Not accessible"})
            )
        if route == "POST /api/graphql":
            return 200, {"data": {"viewer": {"login": BOT}}}
        if found := re.fullmatch(r"(GET|POST) /issues/(\d+)/comments", route):
            if method == "POST":
                self.before_posting()
                return 201, self.add_comment(body["body"], self.user or BOT, int(found[2]))
            return 200, [comment for comment in self.comments if comment["issue"] == int(found[2])]
        if found := re.fullmatch(r"(PATCH|DELETE) /issues/comments/(\d+)", route):
            (comment,) = (own for own in self.comments if own["id"] == int(found[2]))
            comment.update(body) if body else self.comments.remove(comment)
            return 200, comment
        if route == "GET /actions/runs":
            runs = [run for run in self.runs if run["head_branch"] == query["branch"]]
            runs.sort(key=lambda run: run["created_at"], reverse=True)
            size, page = min(int(query.get("per_page", 30)), 100), int(query.get("page", 1))
            listed = runs[:1000][size * (page - 1) : size * page]
            return 200, {"total_count": len(runs), "workflow_runs": listed}
        if re.fullmatch(r"GET (/commits/\w+)?/pulls", route):
            return 200, self.pulls
        if found := re.fullmatch(r"GET /pulls/(\d+)", route):
            pull = next((pull for pull in self.pulls if pull["number"] == int(found[1])), None)
            return (200, pull) if pull else (404, {"message": "Not Found"})
        if route == "POST /org/hub.git/info/lfs/objects/batch":
            oid = body["objects"][0]["oid"]
            download = {"href": f"{self.origin}/store/{oid}", "header": {"Authorization": "signed"}}
            found = {"actions": {"download": download}} if oid in self.lfs else {"error": {}}
            return 200, {"objects": [found]}
        if route.startswith("GET /store/"):
            return 200, self.lfs[route.rpartition("/")[2]]
        try:
            return 200, self._from_git(route, query)
        except (subprocess.CalledProcessError, LookupError):
            return 404, {"message": "Not Found"}

    def _from_git(self, route, query):
        kind, _, name = route.removeprefix("GET /").removeprefix("git/").partition("/")
        if kind == "trees":
            depth = ["-r", "-t"] * ("recursive" in query)
            lines = git(self.repository, "ls-tree", "-z", *depth, name).split("\0")[:-1]
            fields = ("mode", "type", "sha", "path")
            entries = [dict(zip(fields, line.split(None, 3), strict=True)) for line in lines]
            most = self.most_tree_entries if depth else len(entries)
            return {"sha": name, "tree": entries[:most], "truncated": len(entries) > most}
        if kind == "blobs":
            data = subprocess.check_output(["git", "-C", self.repository, "cat-file", "blob", name])
            return {"sha": name, "encoding": "base64", "content": base64.encodebytes(data).decode()}
        if kind == "commits":
            parents = git(self.repository, "rev-parse", f"{name}^@").split()
            return {"sha": name, "parents": [{"sha": parent} for parent in parents]}
        if kind == "matching-refs":
            form = "--format=%(objectname) %(refname)"
            lines = git(self.repository, "for-each-ref", form, f"refs/{unquote(name)}").splitlines()
            return [{"object": {"sha": line.split()[0]}, "ref": line.split()[1]} for line in lines]
        if kind == "compare" and query.get("page", "1") != "1":  # the first can take too long
            shared = git(self.repository, "merge-base", *unquote(name).split("..."))
            return {"merge_base_commit": {"sha": shared}, "commits": [], "files": []}
        raise LookupError(route)


class Handler(BaseHTTPRequestHandler):
    disable_nagle_algorithm = True

    def log_message(self, *_):
        """Quiet."""

    def respond(self):
        server, target = self.server, urlsplit(self.path)
        query = dict(parse_qsl(target.query))
        body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
        request = f"{self.command} {target.path}"
        server.requests.append(request)
        credentials = f"token {TOKEN}"
        if "/info/lfs/" in request:
            credentials = "Basic " + base64.b64encode(f"x-access-token:{TOKEN}".encode()).decode()
        elif "/store/" in request:
            credentials = "signed"
        if self.headers.get("Authorization") != credentials:
            return self.send(401, {"message": "Bad credentials"})
        for trouble in server.troubles:
            pattern, status, times, headers, after_effect = trouble
            if times and re.search(pattern, request):
                trouble[2] -= 1
                if after_effect:
                    server.answer(self.command, target.path, query, body)
                if status is None:
                    return server.closing.wait()
                return self.send(status, {"message": f"Trouble with {TOKEN}"}, headers)
        status, reply = server.answer(self.command, target.path, query, body)
        headers = {}
        if isinstance(reply, list):
            size, page = min(int(query.get("per_page", 30)), 100), int(query.get("page", 1))
            if len(reply) > size * page:
                following = f"{server.origin}{target.path}?per_page={size}&page={page + 1}"
                headers["Link"] = f'<{following}>; rel="next"'
            reply = reply[size * (page - 1) : size * page]
        return self.send(status, reply, headers)

    def send(self, status, reply, headers=None):
        data = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
        self.send_response(status)
        usual = {"Content-Type": "application/json", "Content-Length": str(len(data))}
        for name, value in (usual | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data)

    do_GET = do_POST = do_PATCH = do_DELETE = respond
