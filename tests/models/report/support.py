"""Reading a page."""

import re
from html.parser import HTMLParser

NAMES = ["<script>alert(1)</script>", '"><img src=x>', "β &amp; co"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.attributes, self.texts = html, [], set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= set(attrs)

    def handle_data(self, data):
        self.texts.append(data.replace("\n(", " ("))

    def part(self, pattern):
        return Page(re.search(pattern, self.html, re.DOTALL)[0])

    @property
    def text(self):
        return "".join(Page(re.sub("<style>.*</style>", "", self.html, flags=re.DOTALL)).texts)

    @property
    def unfolded(self):
        return Page(re.sub("<details>.*?</details>", "", self.html, flags=re.DOTALL)).text

    @property
    def opening(self):
        return self.part('<div class="verdict.*?</div>').text

    def rows(self, section):
        """Of the first table after a heading."""
        body = self.part(f'id="{section}".*?</tbody>').part("<tbody>.*").html
        return [Page(row).texts for row in re.findall("<tr>.*?</tr>", body, re.DOTALL)]

    def assert_inert(self):
        assert not {"script", "img", "link"} & set(self.tags)
        links = [value for name, value in self.attributes if name.endswith(("href", "src"))]
        assert all(link.startswith(("#", "data:image/png;")) for link in links)
        markup = re.sub('"data:image/png;[^"]*"', "", self.html)
        assert not re.search(r"url\([^#]|@import|https?:|\bnan\b|\binf\b", markup)
