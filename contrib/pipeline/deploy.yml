# The fleet's side: install one exact version from production, be it newer or older.
#
#   debshelf key export > archive.asc
#   ansible-playbook -i INVENTORY deploy.yml -e archive_url=http://apt.example.org \
#       -e archive_key="$PWD/archive.asc" -e package=app -e version=1.1-1
- name: Deploy a package
  hosts: all
  become: true
  gather_facts: false
  tasks:
    - name: Trust the archive's key for this source alone
      ansible.builtin.copy:
        src: "{{ archive_key }}"
        dest: /etc/apt/keyrings/debshelf.asc
        mode: "0644"

    - name: Add the source
      ansible.builtin.copy:
        content: |
          deb [signed-by=/etc/apt/keyrings/debshelf.asc] {{ archive_url }} production main
        dest: /etc/apt/sources.list.d/debshelf.list
        mode: "0644"

    - name: Install the version
      ansible.builtin.apt:
        name: "{{ package }}={{ version }}"
        update_cache: true
        allow_downgrade: true
