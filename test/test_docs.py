import re
from pathlib import Path

import pytest

from aladin_mhe.settings import declarations
from aladin_mhe.settings.reference import page

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / 'README.md', *sorted((CHECKOUT / 'docs').glob('*.md'))]


def test_the_settings_page_is_current_and_whole():
    assert (CHECKOUT / 'docs' / 'settings.md').read_text() == page()
    assert all(f'| `{key}` |' in page() for key in declarations())


def anchors(path):
    headings = re.findall(r'^#+ (.+)', path.read_text(), re.MULTILINE)
    return {re.sub(r'[^\w\- ]', '', heading).lower().replace(' ', '-') for heading in headings}


@pytest.mark.parametrize('path', PAGES, ids=lambda path: path.name)
def test_every_link_leads_somewhere(path):
    for file, anchor in re.findall(r'\]\((?!http)([^)#]*)#?([^)]*)\)', path.read_text()):
        target = path.parent / file if file else path
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), (file, anchor)


@pytest.mark.parametrize('name', ['python.md', 'solver.md'])
def test_the_python_examples_print_what_they_say(name, capsys):
    text = (CHECKOUT / 'docs' / name).read_text()
    code, printed = re.search(r'```python\n(.*?)```\s+```text\n(.*?)```', text, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == printed
